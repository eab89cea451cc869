import assert from "node:assert/strict";
import { test } from "node:test";
import { hashText } from "../../src/support/hash.ts";
import { KeyPlaces } from "../../src/support/key-places.ts";

test("keys keep their places as the table grows, also those that were chosen to want one slot", () => {
  const ordinary = Array.from({ length: 3000 }, (_, index) => `key-${index}`);
  const colliding = [];
  for (let index = 0; colliding.length < 30; index++)
    if (hashText(`c${index}`) % 2 ** 14 === 0) colliding.push(`c${index}`);
  const keys = ["", ...colliding, ...ordinary];
  const places = new KeyPlaces();
  for (const [place, key] of keys.entries()) {
    assert.equal(places.placeOf(key), place);
    assert.equal(places.placeOf(keys[place % 31]), place % 31);
  }
  assert.deepEqual(places.keys, keys);
  assert.deepEqual(
    keys.map((key) => places.hashAt(places.placeOf(key))),
    keys.map((key) => hashText(key)),
  );
});
