import assert from "node:assert/strict";
import { test } from "node:test";
import { distinctCount, monotonous, pipeline, sum, tumbling } from "tidegate";
import { contentOf } from "../../src/edge/batches/content.ts";
import { Topology } from "../../src/pipeline/topology.ts";
import { outcomesOf } from "../../src/pipeline/trial.ts";
import { hintsOf, notes, summing } from "./support.ts";

const rowsOf = ({ plan }, text) => Array.from(contentOf(Buffer.from(text), plan, {}, 0).records, ({ event }) => event);
const keysOf = (defined, text) =>
  rowsOf(defined, text).flatMap((row) => outcomesOf(defined.plan, row).map(({ event }) => defined.plan.keyOf(event)));
const mapping = (step) => summing({ before: (stream) => stream.map(step) });
const FILE = "id,t,v\n1.10,1,2.50\n1.1,2,1.0\n+1.1,3,1\nTRUE,4,1\ntrue,5,1";
const KEYS = ["1.10", "1.1", "+1.1", "TRUE", "true"];

const idOf = (row) => row.id;
const toEvent = (row) => ({ k: row.id, t: row.t, v: row.v });

test("keys stay apart however the function that makes them is written, and other cells stay numbers", () => {
  const pipelines = [
    mapping(toEvent),
    mapping(toEvent.bind(null)),
    mapping((row) => toEvent(row)),
    mapping(({ id: k, ...rest }) => ({ k, ...rest })),
    mapping((row) => Object.assign({}, row, { k: String(row[["i", "d"].join("")]) })),
    mapping((row) => Object.fromEntries(Object.entries(row).map(([name, value]) => [name.replace("id", "k"), value]))),
    summing({ before: (stream) => stream.flatMap((row) => (row.t > 0 ? [toEvent(row)] : [])) }),
    summing({ before: (stream) => stream.map((row) => ({ ...row, name: row.id })), key: (event) => event.name }),
    ...[idOf, idOf.bind(null), (row) => idOf(row), (row) => `${row.id}`].map((key) => summing({ key })),
  ];
  for (const [index, defined] of pipelines.entries()) {
    assert.deepEqual(keysOf(defined, FILE), KEYS, `pipeline ${index}`);
    assert.equal(rowsOf(defined, FILE)[0].v, 2.5, `pipeline ${index}`);
  }
});

test("a key of several cells keeps the spelling of each", () => {
  const joined = summing({ key: (row) => [row.site, row.id].join("/") });
  assert.deepEqual(keysOf(joined, "site;id;t;v\n2,0;1.10;1;1,50"), ["2,0/1.10"]);
});

test("a cell that a key is calculated from stays a number", () => {
  for (const [key, wanted] of [
    [(row) => row.lat + 1, "56.5"],
    [(row) => row.lat.toFixed(1), "55.5"],
    [(row) => Math.floor(row.lat), "55"],
    [(row) => (row.lat === 55.5 ? "here" : "there"), "here"],
  ]) {
    assert.deepEqual(rowsOf(summing({ key }), "lat,t,v\n55.50,1,1"), [{ lat: 55.5, t: 1, v: 1 }]);
    assert.deepEqual(keysOf(summing({ key }), "lat,t,v\n55.50,1,1"), [wanted]);
  }
});

test("ids and counted values keep their spelling through a map too", () => {
  const timed = pipeline("p")
    .map((row) => ({ t: row.t, name: idOf(row) }))
    .eventTime("t")
    .watermarks(monotonous());
  for (const defined of [
    timed.windowAll(tumbling(10)).aggregate(distinctCount("name")),
    timed
      .deduplicate("name")
      .windowAll(tumbling(10))
      .apply(() => 1),
  ]) {
    assert.deepEqual(
      rowsOf(defined, FILE).map(({ id }) => String(id)),
      KEYS,
    );
  }
});

test("a header is matched to what a helper function reads", () => {
  const helper = (row) => ({ ...row, k: row.sensorId, t: row.at });
  const defined = mapping((row) => helper(row));
  assert.deepEqual(keysOf(defined, "Sensor ID,AT,v\n1.10,1,2\n1.1,2,2"), ["1.10", "1.1"]);
});

test("a function that only returns a member counts as that member's name", () => {
  for (const key of [idOf, idOf.bind(null), (row) => idOf(row), ({ id }) => id]) {
    assert.deepEqual(hintsOf({ key }), hintsOf({ key: "id" }));
  }
  assert.deepEqual(hintsOf({ key: (row) => row.id ?? row.name }).requiredFields, ["t"]);
});

test("a key that must also be a number loses its spelling with a note", () => {
  assert.deepEqual(notes("t,v\n1,1.10\n2,1.20", hintsOf({ key: "v" })), [
    'the pipeline needs a number in "v", so 1.10 counts as the key 1.1',
  ]);
});

test("one view's key stays apart, and the same column stays a number for the other views", () => {
  const input = pipeline("input").eventTime("t").watermarks(monotonous()).share();
  const view = (name, key, value) => pipeline(name).from(input).keyBy(key).window(tumbling(10)).aggregate(sum(value));
  const topology = new Topology([view("codes", "code", "v"), view("sizes", "v", "w"), view("sites", "k", "w")]);
  assert.deepEqual(rowsOf({ plan: topology.find("input") }, "k,t,code,v,w\n7,1,404,1.10,2.50\n7,1,1.10,1.1,1"), [
    { k: 7, t: 1, code: 404, v: "1.10", w: 2.5 },
    { k: 7, t: 1, code: "1.10", v: 1.1, w: 1 },
  ]);
});

test("a number stays text where a function takes it for text, and other cells stay numbers", () => {
  const file = "zip,id,t,v\n12345,7,1,2\n12999,1.10,0,2\n98765,1.10,1,2.50";
  const dropsFirst = (stream) => stream.filter((row) => row.t < 1 || row.v > 2);
  assert.deepEqual(keysOf(summing({ key: (row) => row.zip.slice(0, 2) }), file), ["12", "12", "98"]);
  const both = summing({ before: dropsFirst, key: (row) => row.zip.slice(0, 2) + row.id.toLowerCase() });
  assert.deepEqual(keysOf(both, file), ["121.10", "981.10"]);
  assert.deepEqual(rowsOf(both, file)[2], { zip: "98765", id: "1.10", t: 1, v: 2.5 });
});

test("a row that a function refuses is not changed until it passes", () => {
  const strict = mapping((row) => {
    if (row.v === -1) throw new TypeError("no reading");
    return row;
  });
  assert.deepEqual(
    rowsOf(strict, "k,t,v\na,1,-1\na,1,-1.0\na,1,2").map(({ v }) => v),
    [-1, -1, 2],
  );
});

test("the keys of a join stay apart on both sides, where functions make them", () => {
  const input = (name) => pipeline(name).eventTime("t").watermarks(monotonous()).share();
  const [left, right] = [input("left"), input("right")];
  const joined = pipeline("joined")
    .from(left)
    .keyBy((row) => `#${row.id}`)
    .asOfJoin(right, { on: (row) => `#${row.id}` });
  for (const name of ["left", "right"]) {
    const rows = rowsOf({ plan: new Topology(joined).find(name) }, FILE);
    assert.deepEqual(
      rows.map(({ id }) => String(id)),
      KEYS,
      name,
    );
  }
});
