import assert from "node:assert/strict";
import { test } from "node:test";
import { Budget } from "../../src/storage/cache.ts";
import { Disk } from "../../src/storage/disk.ts";
import { Journal } from "../../src/storage/journal.ts";
import { MemoryRows } from "../../src/storage/memory-rows.ts";
import { hashText } from "../../src/support/hash.ts";
import { seeded } from "../support/random.ts";

class CountingRows extends MemoryRows {
  writes = 0;
  largest = 0;
  put(id, bytes) {
    this.writes++;
    this.largest = Math.max(this.largest, bytes.length);
    super.put(id, bytes);
  }
}

function store(shape = { orders: 2 }, cacheBytes = 100_000) {
  const rows = new CountingRows();
  const open = () =>
    new Journal(new Disk(rows), new Budget(cacheBytes), { table: { number: 0, ...shape } }, () => ({ commits: 0 }));
  return { rows, open };
}

test("a table agrees with a plain map through commits, checkpoints, splits and reloads", () => {
  for (let seed = 0; seed < 6; seed++) {
    const random = seeded(seed);
    const { open } = store();
    const model = new Map();
    let journal = open();
    for (let commit = 1; commit <= 200; commit++) {
      const { table } = journal.tables;
      const deleting = commit > 140 ? 0.9 : 0.2;
      for (let change = random.int(1, 120); change > 0; change--) {
        const key = `${random.pick(["", "\uFEFF", "ключ😀"])}${random.int(0, 700)}`;
        const slot = random.pick([0, 0, 1, 2 ** 20 + 1]);
        const times = slot > 0 ? [] : [random.int(-500, 500), random.pick([Infinity, random.int(0, 9)])];
        const text = `${commit}${"é".repeat(random.int(0, 200))}`;
        if (random.chance(deleting)) {
          table.delete(key, slot);
          model.delete(`${slot} ${key}`);
        } else {
          table.set(key, slot, text, times);
          model.set(`${slot} ${key}`, { key, slot, text, times });
        }
        assert.equal(table.get(key, slot), model.get(`${slot} ${key}`)?.text);
      }
      journal.memo.commits++;
      journal.commit(0);
      if (random.chance(0.15)) journal = open();
      const [order, through] = [random.int(0, 1), random.int(-500, 9)];
      const heads = [...model.values()].filter(({ slot }) => slot === 0);
      const due = heads.filter(({ times }) => times[order] <= through).map(({ key }) => key);
      assert.equal(journal.memo.commits, commit);
      assert.deepEqual(journal.tables.table.due(order, through, Infinity).sort(), due.sort(), `seed ${seed}`);
      assert.equal(
        journal.tables.table.first(order)?.time ?? Infinity,
        Math.min(...heads.map(({ times }) => times[order])),
      );
      if (commit === 140) assert.ok(journal.tables.table.pageCount > 2, "the test must reach several pages");
    }
    for (const { key, slot, text } of model.values()) assert.equal(journal.tables.table.get(key, slot), text);
  }
});

test("keys whose hashes collide keep their own values", () => {
  const seen = new Map();
  let pair: string[];
  for (let index = 0; !pair; index++) {
    const key = `key-${index.toString(36)}-${index % 977}`;
    if (seen.has(hashText(key))) pair = [seen.get(hashText(key)), key];
    seen.set(hashText(key), key);
  }
  const { open } = store();
  const journal = open();
  for (const key of pair) journal.tables.table.set(key, 0, `${key}${"x".repeat(90_000)}`, [1, 1]);
  journal.checkpoint(0);
  journal.tables.table.set(pair[1], 0, "changed", [1, 1]);
  journal.checkpoint(0);
  assert.deepEqual(
    pair.map((key) => open().tables.table.get(key).replace(/x+$/, "")),
    [pair[0], "changed"],
  );
});

test("a commit writes about one row however many keys it changes, and none if nothing changed", () => {
  const { rows, open } = store();
  const journal = open();
  for (let commit = 0; commit < 200; commit++) {
    for (let key = 0; key < 250; key++) journal.tables.table.set(`key-${key}`, 0, String(commit), [1, 1]);
    journal.commit(0);
  }
  assert.ok(rows.writes <= 220, `${rows.writes} rows`);
  const before = rows.writes;
  journal.commit(0);
  assert.equal(rows.writes, before);
});

test("a value past the 2 MB row limit is kept whole, in rows under it", () => {
  const { rows, open } = store();
  const journal = open();
  for (const text of ["€".repeat(2_000_000), "small"]) {
    journal.tables.table.set("big", 0, text, [1, 1]);
    journal.commit(0);
    assert.equal(open().tables.table.get("big"), text);
  }
  assert.ok(rows.largest < 2_000_000);
});

test("expired entries go when their page is rewritten", () => {
  const journal = store({ orders: 1, expiresBy: 0 }).open();
  const { table } = journal.tables;
  table.set("old", 0, "1", [100]);
  journal.checkpoint(0);
  table.set("new", 0, "2", [300]);
  journal.checkpoint(200);
  assert.deepEqual([table.get("old"), table.get("new")], [undefined, "2"]);
});

test("state of a later format is refused, not misread", () => {
  const { rows, open } = store();
  new Disk(rows).write(0, 0, new TextEncoder().encode('{"format":3}'));
  assert.throws(open, /has format 3, and this Tidegate reads up to format 2/);
});
