/** The members of an aggregate that see its accumulator. */
interface Hooks<Accumulator> {
  add(accumulator: Accumulator, ...rest: unknown[]): Accumulator;
  merge?(a: Accumulator, b: Accumulator): Accumulator;
  getResult(accumulator: Accumulator): unknown;
}

/** A member, not an entry in a WeakMap, so that a copy made by spreading has it too. */
const ORIGINAL = Symbol("original");

interface Marked extends Hooks<unknown> {
  [ORIGINAL]?: Hooks<unknown> & { simplify(accumulator: unknown): unknown };
}

/** Marks a built-in aggregate whose accumulator holds more than its public type says. */
export function withSimpleAccumulator<Full, Simple, Public extends Hooks<Simple>>(
  aggregate: Hooks<Full>,
  simplify: (accumulator: Full) => Simple,
): Public {
  return { ...aggregate, [ORIGINAL]: { ...aggregate, simplify } } as unknown as Public;
}

/** Lets `{ ...sum("cents"), getResult: (total) => total / 100 }` see the accumulator that its type promises. */
export function adaptChangedCopy<A extends Marked>(copy: A): A {
  const original = copy[ORIGINAL];
  if (!original || (["add", "merge", "getResult"] as const).every((name) => copy[name] === original[name])) return copy;
  const { simplify } = original;
  const hooks: Hooks<unknown> = {
    add: (sofar, ...rest) => copy.add(simplify(sofar), ...rest),
    merge: copy.merge && ((a, b) => copy.merge!(simplify(a), simplify(b))),
    getResult: (accumulator) => copy.getResult(simplify(accumulator)),
  };
  return { ...copy, ...hooks };
}
