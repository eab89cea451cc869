import { decode, encode } from "../support/codec.ts";
import { DefinitionError, messageOf, requireFunction } from "../support/errors.ts";
import { hashText } from "../support/hash.ts";
import type { Aggregate } from "./aggregate.ts";

/** `reduce` as an aggregate. The accumulator is a list of no event or one. */
export function reducing<E>(reduce: (a: E, b: E) => E): Aggregate<E, E[], E | undefined> {
  requireFunction(reduce, "the argument of reduce");
  const join = (a: E[], b: E[]): E[] => {
    if (a.length === 0 || b.length === 0) return a.length === 0 ? b : a;
    const reduced = reduce(a[0]!, b[0]!);
    if (reduced === undefined) throw new Error("the reduce function must return an event");
    return [reduced];
  };
  return {
    kind: "reduce",
    ordered: true,
    createAccumulator: () => [],
    add: (sofar, event) => join(sofar, [event]),
    merge: join,
    getResult: (sofar) => sofar[0],
  };
}

/** `fold` as an aggregate. It cannot merge, and every window starts from its own copy of `initial`. */
export function folding<E, T>(initial: T, fold: (sofar: T, event: E) => T): Aggregate<E, T, T> {
  requireFunction(fold, "the second argument of fold");
  let stored: string;
  try {
    stored = encode(initial);
  } catch (error) {
    throw new DefinitionError(`the initial value of fold: ${messageOf(error)}`);
  }
  return {
    kind: "fold",
    stateDependsOn: {
      "the initial value of fold": stored.length > 60 ? `one with the hash ${hashText(stored)}` : stored,
    },
    createAccumulator: () => decode<T>(stored),
    add: (sofar, event) => fold(sofar, event),
    getResult: (sofar) => sofar,
  };
}
