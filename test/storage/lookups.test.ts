import assert from "node:assert/strict";
import { test } from "node:test";
import { Cells } from "../../src/engine/cells.ts";
import { ByKey } from "../../src/support/by-key.ts";
import { hashText } from "../../src/support/hash.ts";
import { seeded } from "../support/random.ts";

function keysThatShareHashes() {
  const all = Array.from({ length: 400_000 }, (_, index) => `key-${index.toString(36)}-${index % 97}`);
  return [...Map.groupBy(all, hashText).values()].filter(({ length }) => length > 1).flat();
}

test("keys that share a hash stay apart, in whatever order they come and go", () => {
  const [random, keys, byKey, model] = [seeded(1), keysThatShareHashes(), new ByKey(), new Map()];
  assert.ok(keys.length > 0);
  for (let step = 0; step < 5000; step++) {
    const key = random.pick(keys);
    assert.equal(byKey.get(key), model.get(key));
    if (model.delete(key)) byKey.delete(key);
    else byKey.add(model.set(key, { key }).get(key));
    assert.deepEqual(new Set(byKey.keys()), new Set(model.keys()));
  }
});

test("cells are found by slot, with gaps between them and in any order", () => {
  const [random, cells, model] = [seeded(2), new Cells(), new Map()];
  for (let step = 0; step < 5000; step++) {
    const slot = random.int(1, step < 1000 ? 3 : 30);
    assert.equal(cells.get(slot), model.get(slot));
    if (random.chance(0.6) && !model.has(slot)) cells.add(model.set(slot, { slot }).get(slot));
    else {
      assert.equal(cells.remove(slot), model.get(slot));
      model.delete(slot);
    }
  }
});
