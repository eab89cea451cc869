// A table with layers and pages in parts, as format 2 stores it. `--record` made the fixtures, and never overwrites one.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { gunzipSync, gzipSync } from "node:zlib";
import { SqlRows } from "../../durable-objects/cloudflare/sql-rows.ts";
import { Budget } from "../../src/storage/cache.ts";
import { Disk } from "../../src/storage/disk.ts";
import { Journal } from "../../src/storage/journal.ts";
import { scratch } from "../support/server.ts";

const FIXTURES = { "plain runs": "layers", packed: "packed-layers" };
const pathOf = (fixture) => `${import.meta.dirname}/format-2/${fixture}.sqlite.gz`;
const KEYS = Array.from({ length: 1500 }, (_, index) => `key-${index}${index % 700 === 0 ? "é" : ""}`);
const ROUNDS = [0, 1, 2, 3, 4];

/** Each is a key and its text, which is empty for a deletion. */
const changesIn = (round) =>
  KEYS.flatMap((key, index) => {
    if (round > 0 && index % 200 === round) return [[key, ""]];
    return round === 0 || index % (60 + round) < 1 || index === 7 ? [[key, `${round}`.padEnd(500, "-")]] : [];
  });

function open(file) {
  const database = new DatabaseSync(file);
  function exec(query, ...values) {
    const rows = database.prepare(query).all(...values);
    return { toArray: () => rows, rowsWritten: 0 };
  }
  const disk = new Disk(new SqlRows({ sql: { exec } }, { rowsWritten: 0 }));
  const large = { layersFrom: 4, turn: 2, partsFrom: 4 };
  return new Journal(disk, new Budget(1), { table: { number: 0, orders: 1, large } }, () => ({}));
}

if (process.argv.includes("--record")) {
  const file = `${scratch()}/layers.sqlite`;
  const journal = open(file);
  for (const round of ROUNDS) {
    for (const [key, text] of changesIn(round)) journal.tables.table.set(key, 0, text, text ? [-round] : []);
    journal.checkpoint(0);
  }
  writeFileSync(pathOf(FIXTURES.packed), gzipSync(readFileSync(file)), { flag: "wx" });
}

for (const [parts, fixture] of Object.entries(FIXTURES)) {
  test(`format-2: a table whose parts are ${parts} opens whole, by key, by time and by page`, () => {
    const file = `${scratch()}/layers.sqlite`;
    writeFileSync(file, gunzipSync(readFileSync(pathOf(fixture))));
    const { table } = open(file).tables;
    const expected = new Map([...new Map(ROUNDS.flatMap(changesIn))].filter(([, text]) => text !== ""));
    assert.ok(table.listLayers().layers.length > 2);
    table.prefetch(KEYS.slice(0, 100));
    for (const key of KEYS) assert.equal(table.get(key), expected.get(key), key);
    const lastChanged = changesIn(4).flatMap(([key, text]) => (text ? [key] : []));
    assert.deepEqual(table.due(0, -4, Infinity).sort(), lastChanged.sort());
    assert.deepEqual(new Map(table.all().map(({ key, text }) => [key, text])), expected);
  });
}
