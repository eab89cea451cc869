import { BuiltIns } from "../support/built-ins.ts";

/** The members of an aggregate that see its accumulator. */
interface Hooks<Accumulator> {
  add(accumulator: Accumulator, ...rest: unknown[]): Accumulator;
  merge?(a: Accumulator, b: Accumulator): Accumulator;
  getResult(accumulator: Accumulator): unknown;
}

const simplifiers = new BuiltIns<Hooks<unknown>, (accumulator: never) => unknown>();

/** Marks a built-in aggregate whose accumulator holds more than its public type says. */
export function withSimpleAccumulator<Full, Simple, Public extends Hooks<Simple>>(
  aggregate: Hooks<Full>,
  simplify: (accumulator: Full) => Simple,
): Public {
  return simplifiers.mark(aggregate, simplify) as unknown as Public;
}

/** Lets `{ ...sum("cents"), getResult: (total) => total / 100 }` see the accumulator that its type promises. */
export function adaptChangedCopy<A extends Hooks<unknown>>(copy: A): A {
  if (!simplifiers.isChangedCopy(copy, "add", "merge", "getResult")) return copy;
  const simplify = simplifiers.factsOf(copy) as (accumulator: unknown) => unknown;
  const hooks: Hooks<unknown> = {
    add: (sofar, ...rest) => copy.add(simplify(sofar), ...rest),
    merge: copy.merge && ((a, b) => copy.merge!(simplify(a), simplify(b))),
    getResult: (accumulator) => copy.getResult(simplify(accumulator)),
  };
  return { ...copy, ...hooks };
}
