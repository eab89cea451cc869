import assert from "node:assert/strict";
import { test } from "node:test";
import { decode, encode } from "../../src/support/codec.ts";
import { hashText } from "../../src/support/hash.ts";
import { toJson } from "../../src/support/json.ts";

test("all that may be stored comes back equal, on one line", () => {
  const values = [
    ...[0, -0, Number.NaN, -Infinity, "~[1]", "a\nb\ud800", null, undefined, 2n ** 70n, [undefined], { a: undefined }],
    ...[new Set([1, "1"]), new Map([[{ a: 1 }, new Date(5)]]), Uint8Array.of(0, 255), Float64Array.of(0.1)],
    ...[JSON.parse('{"__proto__":1}'), Object.assign(Object.create(null), { a: 1 })],
    { ...JSON.parse('{"__proto__":{"a":1}}'), at: new Date(5) },
    new Set([Object.assign(Object.create(null), JSON.parse('{"__proto__":1}'))]),
  ];
  for (const value of values) {
    assert.deepEqual(decode(encode(value)), value);
    assert.doesNotMatch(encode(value), /\n/);
  }
});

test("what would come back changed is refused by name, however deep it lies", () => {
  class Money {}
  class Tally extends Map {}
  const loop = {};
  loop.self = loop;
  assert.throws(() => encode({ list: [new Set([new Money()])] }), /an instance of Money cannot be stored/);
  assert.throws(() => encode(new Tally()), /an instance of Tally cannot be stored/);
  assert.throws(() => encode(new Map([[1, () => {}]])), /a function cannot be stored/);
  assert.throws(() => encode(loop), /contains itself/);
});

test("a result's JSON drops nothing in silence", () => {
  const value = {
    set: new Set([1]),
    map: new Map([["a", 2n]]),
    at: new Date(0),
    bytes: Uint8Array.of(1),
    nan: Number.NaN,
  };
  assert.deepEqual(JSON.parse(toJson(value)), {
    set: [1],
    map: [["a", "2"]],
    at: "1970-01-01T00:00:00.000Z",
    bytes: "AQ==",
    nan: "NaN",
  });
  assert.throws(() => toJson(Promise.resolve()), /promise/);
});

test("similar keys spread evenly over shards", () => {
  const counts = Array(16).fill(0);
  for (let index = 0; index < 16_000; index++) counts[Math.floor((hashText(`sensor-${index}`) % 1024) / 64)]++;
  assert.ok(Math.min(...counts) > 880 && Math.max(...counts) < 1120, String(counts));
});
