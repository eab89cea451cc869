import type { PatternStep, Steps } from "../../pipeline/patterns/pattern.ts";
import { decode } from "../../support/codec.ts";
import type { Partials, Run } from "./partials.ts";
import { type Move, moveFrom, type Stage } from "./stages.ts";

/** A run's events by step, in the pattern's order. Steps that have taken none are left out. */
export function stepsOf(steps: readonly PatternStep[], partials: Partials, run: Run): Steps<unknown> {
  const byStep = Map.groupBy(partials.eventsOf(run), ([step]) => steps[step]!.name);
  return Object.fromEntries([...byStep].map(([name, own]) => [name, own.map(([, text]) => decode(text))]));
}

/** Tries one event against partial matches. A test that does not read the steps so far runs once for them all. */
export class Trial {
  readonly #steps: readonly PatternStep[];
  readonly #stages: readonly Stage[];
  readonly #partials: Partials;
  readonly #event: unknown;
  readonly #verdicts: (boolean | undefined)[] = [];

  constructor(steps: readonly PatternStep[], stages: readonly Stage[], partials: Partials, event: unknown) {
    this.#steps = steps;
    this.#stages = stages;
    this.#partials = partials;
    this.#event = event;
  }

  /** `isGeneral` says that every other run at this stage moves alike. */
  move(stage: number, run: Run): Move & { isGeneral: boolean } {
    let reads = 0;
    let taken: Steps<unknown> | undefined;
    const read = (name: string) => {
      reads++;
      taken ??= stepsOf(this.#steps, this.#partials, run);
      return Object.hasOwn(taken, name) ? taken[name] : [];
    };
    const fits = (step: number): boolean => {
      if (this.#verdicts[step] !== undefined) return this.#verdicts[step];
      const before = reads;
      const verdict = this.#steps[step]!.test(this.#event, this.#lazySteps(read));
      if (verdict instanceof Promise) throw new Error("a step's test returned a promise; it cannot be async");
      if (reads === before) this.#verdicts[step] = !!verdict;
      return !!verdict;
    };
    return { ...moveFrom(this.#stages, stage, fits), isGeneral: reads === 0 };
  }

  #lazySteps(read: (name: string) => unknown): Steps<unknown> {
    const steps = {};
    for (const { name, link } of this.#steps) {
      if (link !== "notFollowedBy") Object.defineProperty(steps, name, { enumerable: true, get: () => read(name) });
    }
    return steps;
  }
}
