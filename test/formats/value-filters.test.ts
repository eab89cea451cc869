import assert from "node:assert/strict";
import { test } from "node:test";
import { boundedOutOfOrderness, count, pipeline, sum, tumbling } from "tidegate";
import { contentOf } from "../../src/edge/batches/content.ts";
import { Split } from "../../src/ingest/split.ts";
import { seeded } from "../support/random.ts";

const NOW = Date.UTC(2026, 9, 25, 0, 30);

const summed = (stream, time = "t", options = {}) =>
  stream
    .eventTime(time, options)
    .watermarks(boundedOutOfOrderness("1s"))
    .keyBy("k")
    .window(tumbling("1m"))
    .aggregate({ n: count(), v: sum("v") });

/** All that the shards, the coordinator and the sender learn of a body, and how many lines were never built. */
async function read({ plan }, body, options = {}) {
  try {
    const content = contentOf(Buffer.from(body), plan, options, NOW);
    const split = new Split(
      plan,
      { records: content.records, source: "s", sender: "a" },
      { receivedAt: NOW, skewMs: 0 },
    );
    const pieces = await Array.fromAsync(split.pieces());
    const { accepted, rejected, extractor } = split;
    const outcome = { pieces, accepted, rejected, watermark: extractor.watermark, notes: content.notes };
    return { outcome, unbuilt: content.records.countDropped() };
  } catch (error) {
    return { outcome: error.message, unbuilt: 0 };
  }
}

/** The indexes of the events that pass. */
async function kept(values, events) {
  const body = events.map((event, k) => JSON.stringify({ k, t: NOW, ...event })).join("\n");
  return keysIn(await read(summed(pipeline("p").filter(values)), body));
}

const keysIn = ({ outcome }) =>
  outcome.pieces.flatMap(({ shares }) => shares.flatMap(({ events }) => events.keys.map(Number))).sort();

test("an event passes if every field has its value, or one of its list", async () => {
  const events = [{ a: "x", in: { b: 1 } }, { a: "y", in: { b: 1 } }, { a: "z", in: { b: 1 } }, { a: "x" }, {}];
  assert.deepEqual(await kept({ a: ["x", "y"], "in.b": 1 }, events), [0, 1]);
});

test("null stands for a missing field too, and for nothing else", async () => {
  const events = [{}, { a: null }, { a: 0 }, { a: "" }, { a: false }, { a: "null" }, { a: {} }];
  assert.deepEqual(await kept({ a: null }, events), [0, 1]);
});

test("a number or a truth value equals the text that it prints as", async () => {
  const events = [{ a: 1 }, { a: "1" }, { a: "1.0" }, { a: true }, { a: "true" }, { a: [1] }];
  assert.deepEqual(await kept({ a: 1 }, events), [0, 1]);
  assert.deepEqual(await kept({ a: "1" }, events), [0, 1]);
  assert.deepEqual(await kept({ a: "1.0" }, events), [2]);
  assert.deepEqual(await kept({ a: true }, events), [3, 4]);
});

test("a cell of CSV is compared as written with text, and as a number or a truth value with those", async () => {
  const body = ["k,t,v,App Version", ...["1.10", "1.1", "TRUE", ""].map((cell, k) => `${k},${NOW},1,${cell}`)].join(
    "\n",
  );
  const keptOf = async (appVersion) => keysIn(await read(summed(pipeline("p").filter({ appVersion })), body));
  assert.deepEqual(await keptOf("1.10"), [0]);
  assert.deepEqual(await keptOf(1.1), [0, 1]);
  assert.deepEqual(await keptOf(true), [2]);
  assert.deepEqual(await keptOf(null), [3]);
});

test("a filter that could keep nothing, or names nothing, is refused", () => {
  for (const value of [undefined, [], { $gt: 1 }, Number.NaN, [["x"]], /x/])
    assert.throws(() => pipeline("p").filter({ a: value }), /filter wants .* in "a"; give text, a number/);
  assert.throws(() => pipeline("p").filter({}), /filter names no field/);
  assert.throws(() => pipeline("p").filter("a"), /the argument of filter/);
});

const LAYOUTS = [
  ({ t, k, a, v }) => `{"t":${t},"k":${k},"a":${a},"v":${v}}`,
  ({ t, k, a, v }) => `{"t": ${t}, "k": ${k}, "v": ${v}, "in": {"a": ${a}}}`,
  ({ t, k, a, v }) => `{"t":${t},"k":${k},"in.a":${v},"in":{"a":${a}}}`,
  ({ t, k, a }) => `{"t":${t},"k":${k},"a":{"b":${a}},"V":1}`,
  ({ t, k, a }) => `{"t":{"0":${t}},"k":{"0":${k}},"a":{"0":${a}}}`,
  ({ t, k, a }) => `{"t":null,"first":{"row":{"t":${t},"k":${k},"a":${a}}}}`,
  ({ t, k, a }) => `{"specversion":"1.0","t":${t},"data":{"t":${t},"k":${k},"a":${a}}}`,
];
const TIMES = [
  (random) => NOW - random.int(0, 5000),
  (random) => NOW - random.int(0, 5000),
  (random) => `"${random.chance(0.001) ? 13 : 3}/04/2026"`,
  (random) => `"2026-10-25 02:${random.int(10, 59)}"`,
  () => 20261024,
];
const OPTIONS = [{ missing: "-9" }, { contentType: "application/cloudevents+json" }, { path: "." }, { unread: "data" }];

/** Longer than the decoder's first piece, all of which is built. */
function someBody(random) {
  const [layouts, time] = [[LAYOUTS[0], random.pick(LAYOUTS), random.pick(LAYOUTS)], random.pick(TIMES)];
  const lines = Array.from({ length: 1600 }, () => {
    const [a, v] = [random.pick(['"x"', '"y"', '"y"', "1", "null"]), random.pick([1, -9, null])];
    const line = random.pick(layouts)({ t: time(random), k: random.int(0, 3), a, v });
    return random.chance(0.01) ? line.slice(0, random.int(0, line.length)) : line;
  });
  return lines.join("\n");
}

const FILTERS = { "one field": { a: "x" }, "a path": { "in.a": "x" }, "missing fields": { a: null, v: null } };

for (const [seed, [name, values]] of Object.entries(FILTERS).entries()) {
  test(`a body gives the same whether its dropped lines are built or not: ${name}`, async () => {
    const random = seeded(seed);
    let unbuilt = 0;
    for (let round = 0; round < 40; round++) {
      const time = random.pick([["t"], ["t"], ["t", { zone: "Europe/Berlin" }], [({ t }) => t ?? NOW]]);
      const [body, options] = [someBody(random), random.chance(0.3) ? random.pick(OPTIONS) : {}];
      const given = await read(summed(pipeline("p").filter(values), ...time), body, options);
      const start = pipeline("p").filter({ absent: null });
      const built = await read(summed(start.filter(values), ...time), body, options);
      assert.deepEqual(given.outcome, built.outcome, `round ${round}`);
      assert.equal(built.unbuilt, 0);
      unbuilt += given.unbuilt;
    }
    assert.ok(unbuilt > 2000, `only ${unbuilt} lines were left unbuilt`);
  });
}

test("a filter by values passes an event's text on as it came", async () => {
  const line = `{"t": ${NOW}, "k": 0, "a": 1.0}`;
  const { outcome } = await read(summed(pipeline("p").filter({ a: 1 })), line);
  assert.equal(outcome.pieces[0].shares[0].events.text, line);
});

test("a schema or enrich sees every event before the filter does", async () => {
  const body = Array.from({ length: 3000 }, () => `{"t":${NOW},"k":0,"a":"y"}`).join("\n");
  const validate = (event) => ({ value: { ...event, a: "x" } });
  const starts = [
    pipeline("p", { schema: { "~standard": { version: 1, vendor: "test", validate } } }),
    pipeline("p").enrich((event) => validate(event).value),
  ];
  for (const start of starts) {
    const { outcome } = await read(summed(start.filter({ a: "x" })), body);
    assert.equal(outcome.pieces[0].shares[0].events.order.length, 3000);
  }
});

test("a batch of several parts counts its dropped lines once, with the last", async () => {
  const body = Array.from({ length: 60_000 }, (_, index) => `{"t":${NOW},"k":0,"a":${index % 2}}`).join("\n");
  const { outcome } = await read(summed(pipeline("p").filter({ a: 0 })), body);
  assert.equal(outcome.accepted, 60_000);
  assert.deepEqual(
    outcome.pieces.map(({ shares }) => shares[0].extras?.filtered),
    [undefined, 30_000],
  );
});

test("a part that fills with the last kept line is cut alike, whether the dropped lines after it are built or not", async () => {
  const linesOf = (length, a) => `{"t":${NOW},"k":0,"a":${a}}\n`.repeat(length);
  const filtering = summed(pipeline("p").filter({ a: 0 }));
  const [counted, built] = await Promise.all(
    [1, "1e0"].map((a) => read(filtering, linesOf(25_000, 0) + linesOf(7, a))),
  );
  assert.deepEqual([counted.unbuilt, built.unbuilt], [7, 0]);
  assert.deepEqual(counted.outcome, built.outcome);
});
