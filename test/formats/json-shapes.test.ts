import assert from "node:assert/strict";
import { test } from "node:test";
import { testPipeline } from "tidegate/testing";
import { events, hintsOf, outline, PLAIN, summing } from "./support.ts";

const [A, B] = [
  { k: "a", t: 1, v: 1.5 },
  { k: "a", t: 2, v: 2.5 },
];
const READINGS = [A, B].map(({ t, v }) => ({ t, v }));
const HEADER = ["k", "t", "v"];
const ROWS = [A, B].map(Object.values);
const lines = (...values) => values.map((value) => `${JSON.stringify(value)}\n`).join("");

async function totalOf(shape, sent) {
  const harness = testPipeline(summing(shape));
  const { rejected } = await harness.send(sent);
  await harness.advance("end");
  return [(await harness.results())[0].value.total, rejected.map(({ line }) => line)];
}

test("a number may be written as text, and other text is still rejected", async () => {
  const sent = ["1.5", " 2 ", "-1e1", "", "0x10", "1,5", "Infinity"].map((v) => ({ ...A, v }));
  assert.deepEqual(await totalOf({}, sent), [-6.5, [5, 6, 7]]);
  assert.equal(events([{ ...A, v: "1,5" }], PLAIN, { decimal: "comma" })[0].v, 1.5);
});

test("a path goes through arrays, and a member that has the whole path as its name comes first", async () => {
  const sent = [{ rx: [{ rssi: 1 }, { rssi: 50 }] }, { "rx[0].rssi": 2 }, { rx: [] }].map((more) => ({
    k: "a",
    t: 1,
    ...more,
  }));
  assert.deepEqual(await totalOf({ value: "rx[0].rssi" }, sent), [3, []]);
  assert.deepEqual(await totalOf({ value: "m[1][0]" }, [{ ...A, m: [[1], [4]] }]), [4, []]);
  assert.deepEqual(events(sent[0], hintsOf({ value: "rx[0].rssi" })), [sent[0]]);
});

test("rows that are arrays take their names from a header, wherever it stands", () => {
  for (const body of [
    [HEADER, ...ROWS],
    JSON.stringify([["K", "T", "V"], ...ROWS], null, 2),
    lines(HEADER, ...ROWS),
    { range: "A1:C3", values: [HEADER, ...ROWS] },
    { columns: HEADER, index: [0, 1], data: ROWS },
    { data: ROWS, columns: HEADER },
    { k: "a", columns: ["t", "v"], rows: READINGS.map(Object.values) },
  ]) {
    assert.deepEqual(events(body), [A, B], JSON.stringify(body));
  }
  assert.deepEqual(events(ROWS, hintsOf({ options: { columns: HEADER } })), [A, B]);
  assert.deepEqual(outline(lines(HEADER, ["a", 1], ["a", 1, 2, 3])), [2, -3]);
});

test("arrays stay arrays for a pipeline that reads them by position", () => {
  const rows = [["a", "2024-03-25", "x"], ...ROWS];
  assert.deepEqual(events(rows, hintsOf({ key: (e) => e[0], time: (e) => e[1], value: (e) => e[2] })), rows);
});

test("items inherit the key or the time that stands beside their array, at any depth", () => {
  const device = { k: "a", firmware: "1.2", readings: READINGS };
  for (const body of [
    device,
    { readings: READINGS, k: "a" },
    { k: "a", data: { readings: READINGS } },
    { data: device },
    [device],
    { site: "x", devices: [device] },
    [A, B].map(({ t, ...rest }) => ({ t, sensors: [rest] })),
    [A, B].map(({ v, ...rest }) => ({ ...rest, values: [{ v }] })),
    lines(A, { k: "a", readings: READINGS.slice(1) }),
    { k: "other", readings: [A, B] },
  ]) {
    assert.deepEqual(events(body), [A, B], JSON.stringify(body));
  }
  assert.deepEqual(events({ ...device, others: READINGS }, PLAIN, { path: "readings" }), [A, B]);
  assert.deepEqual(outline(JSON.stringify([device], null, 1)), [6, 10]);
});

test("a number beside the array is not counted once for each item", () => {
  assert.deepEqual(events({ k: "a", v: 9, readings: [{ t: 1 }], x: 1 }, PLAIN, { path: "readings" }), [
    { k: "a", t: 1 },
  ]);
});

test("an array of any length inherits, also from a member that follows it", () => {
  const readings = Array(80_000).fill(READINGS[0]);
  for (const body of [{ k: "a", readings }, { readings, k: "a" }, { devices: [{ k: "a", readings }] }]) {
    const found = events(body);
    assert.deepEqual([found.length, found[0], found.at(-1)], [80_000, A, A]);
  }
});

test("a wrapper with no events is empty, and an event with no time is not", () => {
  for (const body of [
    { batch: [] },
    { data: { items: [] }, next: null },
    { k: "a", readings: [] },
    { type: "FeatureCollection", features: [] },
  ]) {
    assert.deepEqual(events(body), [], JSON.stringify(body));
  }
  assert.deepEqual(
    events([
      { k: "a", fw: 1, readings: READINGS },
      { k: "b", fw: 1, readings: [] },
    ]),
    [A, B],
  );
  for (const event of [
    { k: "a", v: 1, tags: [] },
    { k: "a", t: 1, tags: [] },
  ])
    assert.deepEqual(events(event), [event]);
});

test("a path may count from an array's end, and quote a name", async () => {
  const sent = [{ ...A, rx: [{ rssi: 1 }, { rssi: 2 }], tags: { "a.b": { c: 3 } } }];
  assert.deepEqual(await totalOf({ value: "rx[-1].rssi" }, sent), [2, []]);
  assert.deepEqual(await totalOf({ value: 'tags["a.b"].c' }, sent), [3, []]);
});

test("a table may be one object of columns or of rows", () => {
  for (const body of [
    { k: ["a", "a"], t: [1, 2], v: [1.5, 2.5] },
    { k: "a", t: [1, 2], v: [1.5, 2.5] },
    { k: "a", units: { t: "ms", v: "°C" }, hourly: { t: [1, 2], v: [1.5, 2.5] } },
    { k: { 0: "a", 7: "a" }, t: { 0: 1, 7: 2 }, v: { 0: 1.5, 7: 2.5 } },
    { first: A, second: B },
    { columns: HEADER.map((name) => ({ name, type: "any" })), rows: ROWS },
  ]) {
    assert.deepEqual(events(body), [A, B], JSON.stringify(body));
  }
  for (const body of [
    { k: "a", t: [1, 2], v: [1.5] },
    { first: A, second: { k: "a" } },
  ]) {
    assert.deepEqual(events(body), [body]);
  }
});
