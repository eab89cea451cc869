import assert from "node:assert/strict";
import { test } from "node:test";
import { KeyState } from "../../src/engine/key-state.ts";
import { SortedMap } from "../../src/engine/sorted-map.ts";
import { createCaches } from "../../src/storage/cache.ts";
import { Disk } from "../../src/storage/disk.ts";
import { Journal } from "../../src/storage/journal.ts";
import { MemoryRows } from "../../src/storage/memory-rows.ts";
import { ByKey } from "../../src/support/by-key.ts";
import { seeded } from "../support/random.ts";

const CODEC = {
  createHead: (state) => new SortedMap(state),
  pack: (map) => map.root,
  unpack: (root, state) => new SortedMap(state, root),
};

/** A key whose head is one map, with the characters that pass to and from its table in view. */
function storedMap() {
  const journal = new Journal(
    new Disk(new MemoryRows()),
    createCaches().pages,
    { keys: { number: 0, orders: 0 } },
    () => ({}),
  );
  const { keys } = journal.tables;
  const [get, set] = [keys.get.bind(keys), keys.set.bind(keys)];
  const open = () => new KeyState("k", keys, CODEC, new ByKey());
  let state = open();
  const stored = {
    chars: 0,
    get map() {
      return state.head;
    },
    save: () => state.save(CODEC, () => []),
    reopen() {
      state = open();
    },
    entries() {
      journal.checkpoint(0);
      return Array.from({ length: keys.pageCount }, (_, index) => keys.page(index)).flat().length;
    },
  };
  keys.get = (...place) => {
    stored.chars += get(...place)?.length ?? 0;
    return get(...place);
  };
  keys.set = (key, slot, text, times) => {
    stored.chars += text.length;
    set(key, slot, text, times);
  };
  return stored;
}

test("a sorted map agrees with a plain one as it grows and shrinks, and forgets what was not saved", () => {
  const [random, stored] = [seeded(1), storedMap()];
  let [model, saved] = [new Map(), new Map()];
  for (let round = 0; round < 120; round++) {
    const { map } = stored;
    for (let step = 0; step < 300; step++) {
      const key = random.int(0, 9000);
      const value = [random.chance(0.01) ? "x".repeat(2000) : step];
      const victim = map.first(key)?.[0] ?? key;
      if (random.chance(round < 60 ? 0.1 : 0.9)) assert.equal(map.delete(victim), model.delete(victim));
      else if (model.has(key) && random.chance(0.5)) {
        map.change(key)[0] = value[0];
        model.set(key, value);
      } else {
        assert.equal(map.set(key, [...value]), !model.has(key));
        model.set(key, value);
      }
    }
    if (random.chance(0.8)) {
      stored.save();
      saved = new Map(model);
      if (random.chance(0.5)) stored.reopen();
    } else {
      stored.reopen();
      model = new Map(saved);
    }
    const sorted = [...model].sort(([a], [b]) => a - b);
    const [from, to] = [random.int(0, 9000), random.int(0, 9000)];
    if (round % 10 === 0) assert.deepEqual([...stored.map.entries()], sorted);
    assert.deepEqual(
      [...stored.map.entries(from, to)],
      sorted.filter(([key]) => key >= from && key < to),
    );
    assert.deepEqual(
      stored.map.first(from),
      sorted.find(([key]) => key >= from),
    );
    assert.deepEqual(
      stored.map.last(to),
      sorted.findLast(([key]) => key < to),
    );
    assert.deepEqual(stored.map.get(from), model.get(from));
  }
});

test("numbers, texts and lists have one order", () => {
  const keys = [-1, 2, 10, "", "10", "2", [1], [1, -5], [1, 3], [1, "a"], [2]];
  const { map } = storedMap();
  for (const key of keys.toReversed()) map.set(key, 0);
  assert.deepEqual(
    Array.from(map.entries(), ([key]) => key),
    keys,
  );
});

test("one change to a large map reads and writes a few nodes, and no large neighbour", () => {
  const stored = storedMap();
  for (let key = 0; key < 100_000; key++) stored.map.set(key, key === 50_001 ? "x".repeat(1e6) : key);
  stored.save();
  stored.reopen();
  stored.chars = 0;
  stored.map.set(50_000.5, 1);
  stored.map.delete(7);
  stored.save();
  assert.ok(stored.chars < 10_000, `${stored.chars} characters`);
});

for (const [how, empty] of Object.entries({
  cleared: (map) => map.clear(),
  "emptied entry by entry": (map) => {
    while (!map.isEmpty) map.delete(map.first()[0]);
  },
})) {
  test(`a map that is ${how} leaves no cell`, () => {
    const stored = storedMap();
    for (let key = 0; key < 5000; key++) stored.map.set(key, key % 100 ? key : "x".repeat(2000));
    stored.save();
    assert.ok(stored.entries() > 100);
    stored.reopen();
    empty(stored.map);
    stored.save();
    assert.equal(stored.entries(), 1);
  });
}
