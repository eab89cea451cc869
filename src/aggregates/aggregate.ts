import type { Dependencies } from "../support/dependencies.ts";
import { DefinitionError, requireNoMisspeltMembers, show } from "../support/errors.ts";
import { adaptChangedCopy } from "./copies.ts";
import { measuredTogether, withMeasuredForm } from "./measured.ts";

/** Where an event stands among the others of its key. */
export interface Stamp {
  readonly timestamp: number;
  /** Nanoseconds past that millisecond, where the event's time has them. */
  readonly nanos?: number;
  /** Rises in order of arrival. */
  readonly arrival: number;
}

/** Boils a window's events down as they arrive. `add` and `merge` may change what they get, and return the result. */
export interface Aggregate<E = unknown, Accumulator = unknown, Result = unknown> {
  createAccumulator(): Accumulator;
  add(accumulator: Accumulator, event: E, stamp: Stamp): Accumulator;
  /** Needed for sessions, and lets overlapping windows share their work. The order of `a` and `b` must not matter. */
  merge?(a: Accumulator, b: Accumulator): Accumulator;
  getResult(accumulator: Accumulator): Result;
  /** True if the order of arrival matters, so that overlapping windows must each add every event themselves. */
  readonly ordered?: boolean;
  /** Throws for an event that `add` cannot take. It runs at the edge, so the sender learns the line. */
  check?(event: E): void;
  /** Names the accumulator's shape. Once there is stored state, a change is refused, or in a record gives null. */
  readonly kind?: string;
  /** Further settings that the accumulator depends on, as it does on `kind`. */
  readonly stateDependsOn?: Dependencies;
  /** The fields that it reads by name, which helps to match a CSV header. */
  readonly fields?: readonly string[];
  /** Those of them whose spelling matters, so that `1.10` in CSV is not read as `1.1`. */
  readonly exactFields?: readonly string[];
  /** Set for a record of aggregates. */
  readonly members?: Readonly<Record<string, Aggregate<E>>>;
}

export type AggregateRecord<E> = Record<string, Aggregate<E>>;

/**
 * One aggregate. No value fits the second member. It is there so that, when the compiler tries a record against this
 * type first, the functions inside the record still learn the event's type.
 */
export type OneAggregate<E, Accumulator, Result> =
  Aggregate<E, Accumulator, Result> | (AggregateRecord<E> & { never: never });

export type ResultsOf<Members> = {
  [Name in keyof Members]: Members[Name] extends { getResult(accumulator: never): infer Result } ? Result : never;
};

/** One aggregate from one, or from a record of them. */
export function toAggregate<E>(given: Aggregate<E> | AggregateRecord<E>, path = "aggregate"): Aggregate<E> {
  const values: unknown[] = typeof given === "object" && given !== null ? Object.values(given) : [];
  const methods = given as Partial<Aggregate<E>> | undefined;
  if (typeof methods?.add !== "function" && typeof methods?.getResult !== "function" && values.length > 0) {
    return combine(given as AggregateRecord<E>, path);
  }
  const missing = (["createAccumulator", "add", "getResult"] as const).filter((name) => !methods?.[name]);
  if (missing.length === 0) {
    requireNoMisspeltMembers(given, path, ["merge", "ordered", "check"]);
    return adaptChangedCopy(given as Aggregate<E>);
  }
  throw new DefinitionError(
    values.length > 0
      ? `${path} lacks ${missing.join(" and ")}; an aggregate has createAccumulator, add, merge and getResult`
      : `${path} is ${show(given)}; give an aggregate such as count(), with its parentheses, or a record of them`,
  );
}

function combine<E>(record: AggregateRecord<E>, path: string): Aggregate<E, unknown[], Record<string, unknown>> {
  // Stored in order of name, so that a deploy may reorder the record.
  const names = Object.keys(record).sort();
  const members = names.map((name) => toAggregate(record[name]!, `${path}.${name}`));
  const layout = Object.keys(record).map((name) => [name, names.indexOf(name)] as const);
  const checked = members.filter((member) => member.check);
  const combined: Aggregate<E, unknown[], Record<string, unknown>> = {
    kind: `{ ${names.map((name, index) => `${name}: ${members[index]!.kind ?? "custom"}`).join(", ")} }`,
    fields: members.flatMap((member) => member.fields ?? []),
    exactFields: members.flatMap((member) => member.exactFields ?? []),
    members: Object.fromEntries(layout.map(([name, index]) => [name, members[index]!])),
    ordered: members.some((member) => member.ordered),
    createAccumulator: () => members.map((member) => member.createAccumulator()),
    add(parts, event, stamp) {
      for (let index = 0; index < members.length; index++)
        parts[index] = addTo(members[index]!, parts[index], event, stamp);
      return parts;
    },
    merge: members.every((member) => member.merge)
      ? (a, b) => members.map((member, index) => merged(member, a[index], b[index]))
      : undefined,
    check(event) {
      for (const member of checked) member.check!(event);
    },
    getResult(parts) {
      const result: Record<string, unknown> = {};
      for (const [name, index] of layout) result[name] = members[index]!.getResult(parts[index]);
      return result;
    },
  };
  return withMeasuredForm(combined, measuredTogether(members));
}

/** `add`, guarded against the commonest slip: changing the accumulator and not returning it. */
export function addTo<E, A>(aggregate: Aggregate<E, A>, accumulator: A, event: E, stamp: Stamp): A {
  const next = aggregate.add(accumulator, event, stamp);
  if (next === undefined && accumulator !== undefined) throw new Error("the function must return the accumulator");
  return next;
}

/** `merge`, guarded in the same way. */
export function merged<E, A>(aggregate: Aggregate<E, A>, a: A, b: A): A {
  const accumulator = aggregate.merge!(a, b);
  if (accumulator === undefined && a !== undefined) throw new Error("merge must return the accumulator");
  return accumulator;
}
