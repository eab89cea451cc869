import type { Assigner } from "./assigners.ts";

/** A member, not an entry in a WeakMap, so that a copy made by spreading has it too. */
const ORIGINAL = Symbol("original");

type Marked<E> = Assigner<E> & { [ORIGINAL]?: Assigner<E> };

/** Marks a built-in assigner whose `periods`, `steps` or `sessions` the engine may go by in place of its functions. */
export function withShortcuts<E>(assigner: Assigner<E>): Assigner<E> {
  const marked: Marked<E> = { ...assigner, [ORIGINAL]: assigner };
  return marked;
}

/** Lets `{ ...session("1m"), assign }` run as written, by dropping what describes only the original's windows. */
export function adaptChangedAssigner<E>(copy: Marked<E>): Assigner<E> {
  const original = copy[ORIGINAL];
  if (!original || (copy.assign === original.assign && copy.merge === original.merge)) return copy;
  return { ...copy, periods: undefined, steps: undefined, sessions: undefined };
}
