import { requireNoOptions } from "../support/errors.ts";
import type { Field } from "../support/field.ts";
import { hashText } from "../support/hash.ts";
import { insertSorted } from "../support/sorted.ts";
import type { Aggregate } from "./aggregate.ts";
import { overTexts } from "./values.ts";

/** How many different values a field has. It keeps them all. */
export function distinctCount<E>(field: Field<E>, ...surplus: []): Aggregate<E, Set<string>, number> {
  requireNoOptions(surplus, "distinctCount");
  return overTexts<E, Set<string>, number>("distinctCount", field, {
    createAccumulator: () => new Set(),
    add: (seen, value) => seen.add(value),
    has: (seen, value) => seen.has(value),
    merge(a, b) {
      for (const value of b) a.add(value);
      return a;
    },
    getResult: (seen) => seen.size,
  });
}

const REGISTERS = 4096;
const RANK_BITS = 32;
/** Up to here a list of hashes is smaller than the registers, and as good as exact. */
const MAX_LISTED = 256;

/** Sorted 44-bit hashes while they are few, then HyperLogLog's registers. */
type Sketch = number[] | Uint8Array;

/** The same in at most 4 KB, by HyperLogLog. It is exact up to 256 values, and has a standard error of 1.6% beyond. */
export function approxDistinctCount<E>(field: Field<E>, ...surplus: []): Aggregate<E, Sketch, number> {
  requireNoOptions(surplus, "approxDistinctCount");
  return overTexts<E, Sketch, number>("approxDistinctCount", field, {
    createAccumulator: () => [],
    add: (sketch, value) => note(sketch, hashOf(value)),
    has: (sketch, value) => Array.isArray(sketch) && sketch.includes(hashOf(value)),
    merge(a, b) {
      if (Array.isArray(b)) return b.reduce(note, a);
      if (Array.isArray(a)) return a.reduce<Sketch>(note, b);
      for (let index = 0; index < REGISTERS; index++) a[index] = Math.max(a[index]!, b[index]!);
      return a;
    },
    getResult: (sketch) => (Array.isArray(sketch) ? sketch.length : Math.round(estimate(sketch))),
  });
}

function hashOf(value: string): number {
  return (hashText(value, 1) % REGISTERS) * 2 ** RANK_BITS + hashText(value, 0x5bd1e995);
}

function note(sketch: Sketch, hash: number): Sketch {
  if (Array.isArray(sketch)) {
    insertSorted(sketch, hash);
    return sketch.length > MAX_LISTED ? sketch.reduce<Sketch>(note, new Uint8Array(REGISTERS)) : sketch;
  }
  const register = Math.floor(hash / 2 ** RANK_BITS);
  sketch[register] = Math.max(sketch[register]!, Math.clz32(hash % 2 ** RANK_BITS) + 1);
  return sketch;
}

/** Ertl's estimator (2017), which weighs empty registers so that small counts need no table of biases. */
function estimate(registers: Uint8Array): number {
  let empty = 0;
  let total = 0;
  for (const rank of registers) {
    if (rank === 0) empty++;
    else total += 2 ** -rank;
  }
  const share = empty / REGISTERS;
  let weight = share;
  for (let power = share ** 2, factor = 1; power * factor > Number.EPSILON; power **= 2, factor *= 2) {
    weight += power * factor;
  }
  return REGISTERS ** 2 / (2 * Math.LN2 * (total + REGISTERS * weight));
}
