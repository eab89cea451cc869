import assert from "node:assert/strict";
import { test } from "node:test";
import { asText, fromText } from "../../src/protocol/text-answers.ts";

test("an answer of plain data travels as text, less its undefined members", () => {
  const value = { status: "taken", earliest: -5, more: [{ reason: "half \ud800 a pair", key: null }], crowded: false };
  const sent = asText({ value: { ...value, culprit: undefined } });
  assert.equal(typeof sent, "string");
  assert.deepEqual(fromText(sent), { value });
});

test("an answer that JSON would change comes back as it was", () => {
  for (const odd of [Infinity, Number.NaN, 1n, new Date(0), new Map([[1, 2]]), Float64Array.of(1), [undefined]]) {
    const answer = { value: { more: [{ odd }] } };
    assert.deepEqual(fromText(asText(answer)), answer);
  }
});
