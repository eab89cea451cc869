import assert from "node:assert/strict";
import { test } from "node:test";
import { copyOf } from "../../src/support/copy.ts";

const accumulator = () => ({
  bare: Object.assign(Object.create(null), { list: [[1]] }),
  sent: JSON.parse('{ "__proto__": { "a": 1 } }'),
  set: new Set([{ a: 1 }]),
  map: new Map([["a", Object.create(null)]]),
  leaves: [new Date(5), Uint8Array.of(1), 1n, undefined, -0],
});

test("a copy equals its accumulator, prototypes included, and shares nothing with it", () => {
  const original = accumulator();
  const copy = copyOf(original);
  assert.deepEqual(copy, accumulator());
  copy.bare.list[0].push(2);
  Object.values(copy.sent)[0].a++;
  [...copy.set][0].a++;
  copy.map.get("a").b = 1;
  copy.leaves[0].setTime(6);
  copy.leaves[1][0]++;
  assert.deepEqual(original, accumulator());
});
