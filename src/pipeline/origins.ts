import { readerOf } from "../support/field.ts";
import type { EventArrival } from "./functions.ts";
import type { Plan, Step } from "./plan.ts";

/** A loop that follows the stand-in's members would never end. */
const MAX_READS = 10_000;

/** The steps that an event passes before its time is read, and all that it passes before it is grouped. */
export function stepsOf(plan: Plan): { beforeTime: Step[]; all: Step[] } {
  const { enrich, shared, stepsBefore, stepsBetween, stepsAfter } = plan;
  if (shared) return { ...stepsOf(shared), all: [...stepsOf(shared).all, ...stepsAfter] };
  const enriching: Step[] = enrich ? [(event, next) => next(enrich(event, new Tracer().value() as EventArrival))] : [];
  const beforeTime = [...enriching, ...stepsBefore];
  return { beforeTime, all: [...beforeTime, ...stepsBetween, ...stepsAfter] };
}

/**
 * The input's field that the steps copy unchanged into `name`, as `(row) => ({ at: row.time })` does. Each step is tried
 * on a stand-in event, so it makes no difference how it is written.
 */
export function originOf(name: string, steps: readonly Step[]): string | undefined {
  return steps.reduceRight<string | undefined>((later, step) => later && copiedInto(later, step), name);
}

function copiedInto(name: string, step: Step): string | undefined {
  const tracer = new Tracer();
  const given: unknown[] = [];
  try {
    step(tracer.eventWith(name), (event) => given.push(event));
    // A filter that drops the stand-in renames nothing.
    return given.length === 0 ? name : tracer.paths.get(readerOf(name, "a field")(given[0]));
  } catch {
    return undefined;
  }
}

/** Makes values that have every member and method, and remembers where in the event each stood. */
class Tracer {
  readonly paths = new Map<unknown, string | undefined>();
  #reads = 0;

  /** The one member that it lists is the one that `{ ...event }` must be seen to copy. */
  eventWith(name: string): object {
    const get = (own: object, member: string | symbol) =>
      typeof member === "symbol" || member in own ? Reflect.get(own, member) : this.value(member);
    return new Proxy({ [name]: this.value(name) }, { get });
  }

  value(path?: string): unknown {
    if (++this.#reads > MAX_READS) throw new Error("the function reads too much of its event");
    const value = new Proxy(() => this.value(), {
      get: (_, member) => {
        if (typeof member === "string") return this.value(path && `${path}.${member}`);
        return member === Symbol.toPrimitive ? () => "1" : undefined;
      },
    });
    this.paths.set(value, path);
    return value;
  }
}
