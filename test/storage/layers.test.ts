import assert from "node:assert/strict";
import { test } from "node:test";
import { Budget } from "../../src/storage/cache.ts";
import { Disk } from "../../src/storage/disk.ts";
import { filterOf, PROBE_WORDS, passing, setProbe } from "../../src/storage/filter.ts";
import { Journal } from "../../src/storage/journal.ts";
import { MemoryRows } from "../../src/storage/memory-rows.ts";
import { unpackParts } from "../../src/storage/parts/unpack.ts";
import { hashText } from "../../src/support/hash.ts";
import { seeded } from "../support/random.ts";

const SEEDS = Number(process.env.LAYER_SEEDS ?? 3);

/** Like SQLite's two tables, it cannot change a row's kind. It also counts, and fails when told to. */
class WatchedRows extends MemoryRows {
  parted = new Set();
  written = 0;
  partsPicked = 0;
  failsAfter = Infinity;
  put(id, bytes, isParted = false) {
    if (--this.failsAfter < 0) throw new Error("crash");
    if (this.get(id)) assert.equal(this.parted.has(id), isParted, "a row keeps its kind");
    if (!isParted) this.parted.delete(id);
    this.written++;
    super.put(id, bytes);
  }
  putParts(id, parts) {
    const put = (_, bytes) => this.put(id, bytes, true);
    MemoryRows.prototype.putParts.call({ put }, id, parts);
    this.parted.add(id);
  }
  pickParts(wanted, take) {
    this.partsPicked += wanted.length;
    super.pickParts(wanted, take);
  }
  delete(from, to) {
    this.written += this.ids(from, to).length;
    super.delete(from, to);
  }
  atomically(work) {
    const parted = new Set(this.parted);
    try {
      return super.atomically(work);
    } catch (error) {
      this.parted = parted;
      throw error;
    }
  }
  ids(from = 0, to = Number.MAX_SAFE_INTEGER) {
    const ids = [];
    for (let id = this.firstId(from, to); id !== undefined; id = this.firstId(id + 1, to)) ids.push(id);
    return ids;
  }
  holds(text) {
    const contentOf = (id) => (this.parted.has(id) ? unpackParts(this.getParts(id), 2).text : this.get(id).buffer);
    return this.ids().some((id) => Buffer.from(contentOf(id)).includes(text));
  }
}

function store(turn, cacheBytes) {
  const rows = new WatchedRows();
  const shapes = { table: { number: 0, orders: 2, large: { layersFrom: 4, turn, partsFrom: 16 } } };
  return { rows, open: () => new Journal(new Disk(rows), new Budget(cacheBytes), shapes, () => ({})) };
}

const layersOf = (table) => table.listLayers()?.layers.length ?? 0;
const entriesOf = (table) => Array.from({ length: table.pageCount }, (_, index) => table.page(index)).flat();
const nameOf = ({ key, slot }) => `${slot} ${key}`;
const textsOf = (entries) => new Map(entries.map((entry) => [nameOf(entry), entry.text]));

function keysThatShareHashes() {
  const all = Array.from({ length: 200_000 }, (_, index) => `key-${index.toString(36)}-${index % 97}`);
  return [...Map.groupBy(all, hashText).values()].filter(({ length }) => length > 1).flat();
}

/** Makes random changes to a table and to a plain map alike. */
class Trial {
  model = new Map();
  #versions = 0;

  constructor(seed, twins) {
    this.random = seeded(seed);
    const name = (index) => `<${index}${index % 500 === 0 ? "ключ😀" : ""}>`;
    this.keys = [...twins, ...Array.from({ length: 4000 }, (_, index) => name(index))];
    this.busyKeys = [...twins, ...this.keys.slice(-10)];
  }

  get heads() {
    return [...this.model.values()].filter(({ slot }) => slot === 0);
  }

  set(table, key, slot, chars = this.random.int(0, 600)) {
    const { random } = this;
    const times = slot > 0 ? [] : [random.int(0, 1e6), random.pick([Infinity, random.int(0, 1e6)])];
    const text = `${++this.#versions}${random.chance(0.002) ? "é" : ""}${"x".repeat(chars)}`;
    table.set(key, slot, text, times);
    this.model.set(nameOf({ key, slot }), { key, slot, text, times });
  }

  delete(table, key, slot) {
    table.delete(key, slot);
    this.model.delete(nameOf({ key, slot }));
  }

  scatter(table) {
    const { random } = this;
    for (let count = random.int(5, 90); count > 0; count--) {
      const key = random.pick(random.chance(0.1) ? this.busyKeys : this.keys);
      const slot = random.pick([0, 0, 0, 1, 2 ** 20 + 1]);
      if (random.chance(0.25)) this.delete(table, key, slot);
      else this.set(table, key, slot);
    }
  }

  /** Empties a few pages, or nearly. The range may be at either end. */
  emptyRange(table) {
    const from = this.random.int(-1, 15) * 2 ** 28;
    const spared = this.random.pick([0, 0, 0.1]);
    for (const { key, slot } of [...this.model.values()]) {
      const isInRange = hashText(key) >= from && hashText(key) < from + 2 ** 29;
      if (isInRange && !this.random.chance(spared)) this.delete(table, key, slot);
    }
  }

  growKey(table) {
    const key = this.random.pick(this.busyKeys);
    if (this.random.chance(0.3)) this.set(table, key, 0, 600_000);
    else for (let slot = 2; slot < 400; slot++) this.set(table, key, slot);
  }

  check(table) {
    const { random, model, heads } = this;
    const some = [...new Set([...this.busyKeys, ...Array.from({ length: 60 }, () => random.pick(this.keys))])];
    if (random.chance(0.5)) table.prefetch(some);
    for (const key of some) {
      for (const slot of [0, 1, 2 ** 20 + 1])
        assert.equal(table.get(key, slot), model.get(nameOf({ key, slot }))?.text);
    }
    if (random.chance(0.5)) return;
    const [order, through] = [random.int(0, 1), random.int(0, 3000)];
    const due = heads.filter(({ times }) => times[order] <= through).map(({ key }) => key);
    assert.deepEqual(table.due(order, through, Infinity).sort(), due.sort());
    assert.equal(table.first(order)?.time ?? Infinity, Math.min(...heads.map(({ times }) => times[order])));
    if (random.chance(0.1)) assert.deepEqual(textsOf(table.all()), textsOf(heads));
  }
}

test("a table with layers agrees with a plain map through crashes, reloads, erasures and a small cache", () => {
  const twins = keysThatShareHashes();
  assert.ok(twins.length > 0);
  for (let seed = 0; seed < SEEDS; seed++) {
    const trial = new Trial(seed, twins);
    const { random } = trial;
    const { rows, open } = store(2, [1, 300_000, 1e9][seed % 3]);
    let journal = open();
    for (const key of trial.keys) trial.set(journal.tables.table, key, 0);
    journal.checkpoint(0);
    const seen = { layers: 0, crashes: 0 };
    for (let step = 0; step < 120; step++) {
      const { table } = journal.tables;
      const before = new Map(trial.model);
      const erased = random.chance(0.06) && random.pick(trial.busyKeys.slice(-10));
      rows.failsAfter = random.chance(0.15) ? random.int(0, 4) : Infinity;
      try {
        rows.atomically(() => {
          trial.scatter(table);
          if (random.chance(0.04)) trial.emptyRange(table);
          if (random.chance(0.03)) trial.growKey(table);
          trial.check(table);
          if (erased) {
            for (const entry of [...trial.model.values()]) if (entry.key === erased) trial.model.delete(nameOf(entry));
            while (!table.deleteKey(erased, 1)) journal.discardLog(0);
            journal.discardLog(0);
          } else if (random.chance(0.7)) journal.checkpoint(0);
          else journal.commit(0);
        });
        if (erased) assert.ok(!rows.holds(erased), `seed ${seed} leaves ${erased} on disk`);
        if (random.chance(0.1)) journal = open();
      } catch (error) {
        if (error.message !== "crash") throw error;
        seen.crashes++;
        trial.model = before;
        journal = open();
      }
      trial.check(journal.tables.table);
      seen.layers = Math.max(seen.layers, layersOf(journal.tables.table));
    }
    assert.ok(seen.layers >= 4 && seen.crashes > 0 && rows.partsPicked > 0, `seed ${seed}: ${JSON.stringify(seen)}`);

    rows.failsAfter = Infinity;
    journal.checkpoint(0);
    journal = open();
    const { table } = journal.tables;
    assert.deepEqual(textsOf(entriesOf(table)), textsOf([...trial.model.values()]), `seed ${seed}`);
    if (seed % 2 === 0) journal.clear(["table"], 0);
    else for (const { key, slot } of trial.model.values()) table.delete(key, slot);
    journal.discardLog(0);
    assert.deepEqual(entriesOf(table), []);
    if (seed % 2 === 0) assert.equal(rows.ids().length, 1, "only the checkpoint is left");
  }
});

test("scattered changes to a large table cost rows by their size, and a lookup reads about one part", () => {
  const [random, keys, text] = [seeded(1), 60_000, "x".repeat(100)];
  const { rows, open } = store(4, 100_000);
  const journal = open();
  const { table } = journal.tables;
  for (let key = 0; key < keys; key++) table.set(`key-${key}`, 0, text, [1, 1]);
  journal.checkpoint(0);
  const someKeys = () => [...new Set(Array.from({ length: 500 }, () => `key-${random.int(0, keys - 1)}`))];
  const [checkpoints, pages] = [60, table.pageCount];
  rows.written = 0;
  for (let count = 0; count < checkpoints; count++) {
    for (const key of someKeys()) table.set(key, 0, text, [1, 1]);
    journal.checkpoint(0);
    assert.ok(layersOf(table) <= pages / 4 + 1);
  }
  assert.ok(pages > 100 && rows.written / checkpoints < 20, `${rows.written / checkpoints} rows for ${pages} pages`);

  const wanted = someKeys();
  rows.partsPicked = 0;
  table.prefetch(wanted);
  const { partsPicked } = rows;
  for (const key of wanted) assert.equal(table.get(key), text);
  assert.ok(partsPicked > 0.9 * wanted.length && rows.partsPicked < 1.1 * wanted.length, `${rows.partsPicked} parts`);

  for (let key = 0; key < keys; key++) table.delete(`key-${key}`);
  journal.discardLog(0);
  assert.equal(rows.ids().length, 1, "only the checkpoint is left");
});

test("a filter passes all of its entries, and about one in a thousand of others", () => {
  const entry = (index) => ({ hash: hashText(`key-${index >> 1}`), slot: index & 1 });
  const own = Array.from({ length: 20_000 }, (_, index) => entry(index));
  const filter = filterOf(own);
  function passed(entries) {
    const probes = new Int32Array(PROBE_WORDS * entries.length);
    for (const [index, { hash, slot }] of entries.entries()) setProbe(probes, index, hash, slot);
    return passing(filter, probes, entries.length);
  }
  assert.equal(passed(own).length, own.length);
  assert.ok(own.every((one) => passed([one]).length === 1));
  const others = passed(Array.from({ length: 100_000 }, (_, index) => entry(own.length + index)));
  assert.ok(others.length < 200, `${others.length} of 100,000`);
});

test("a filter's bits never change, since it is stored", () => {
  assert.deepEqual(
    [...filterOf([0, 1, 2].map((slot) => ({ hash: hashText("a"), slot })))],
    [538984960, 805307456, 68305314, 403194420],
  );
});

test("a table that may not have layers writes one row for each page, however large it is", () => {
  const rows = new WatchedRows();
  const journal = new Journal(new Disk(rows), new Budget(1), { table: { number: 0, orders: 0 } }, () => ({}));
  const { table } = journal.tables;
  for (const text of ["x", "y"]) {
    rows.written = 0;
    for (let key = 0; key < 12_000; key++) table.set(`key-${key}`, 0, text.repeat(800));
    journal.checkpoint(0);
    assert.equal(rows.written, table.pageCount + 1);
  }
  assert.ok(table.pageCount > 128);
});

test("the keys of an emptied page stay deleted, though its neighbour lacks a layer that still has them", () => {
  for (const emptied of [0, 10, -1]) {
    const { open } = store(2, 1);
    const journal = open();
    const { table } = journal.tables;
    for (let key = 0; key < 4000; key++) table.set(`key-${key}`, 0, "x".repeat(300), [1, 1]);
    journal.checkpoint(0);
    const pages = Array.from({ length: table.pageCount }, (_, index) => table.page(index));
    // Twice, so that the first pages, which have the first turn, lack a layer too.
    for (const text of ["a", "b"]) {
      for (const [{ key }] of pages) table.set(key, 0, text, [1, 1]);
      journal.checkpoint(0);
    }
    const deleted = pages.at(emptied);
    for (const { key } of deleted) table.delete(key);
    journal.checkpoint(0);
    const reopened = open().tables.table;
    assert.ok(layersOf(reopened) > 0);
    for (const { key } of deleted) assert.equal(reopened.get(key), undefined);
    assert.equal(entriesOf(reopened).length, 4000 - deleted.length);
  }
});
