import assert from "node:assert/strict";
import { test } from "node:test";
import {
  boundedOutOfOrderness,
  count,
  distinctCount,
  durationIn,
  increase,
  maxBy,
  mean,
  pipeline,
  punctuated,
  sum,
  sumDecimal,
  tumbling,
} from "tidegate";
import { contentOf } from "../../src/edge/batches/content.ts";
import { Split } from "../../src/ingest/split.ts";
import { seeded } from "../support/random.ts";

const NOW = Date.UTC(2026, 9, 25, 0, 30);

const timed = (field = "t", time = {}, watermarks = {}) =>
  pipeline("p").eventTime(field, time).watermarks(boundedOutOfOrderness("1s"), watermarks);
const summed = (stream, aggregate = sum("v"), key = "k") =>
  stream.keyBy(key).window(tumbling("1m")).aggregate(aggregate);

/** Those that may take a body as plain. */
const PLAIN = {
  sum: summed(timed()),
  record: summed(timed(), { n: count(), v: sum("v"), w: mean("w"), top: maxBy("v") }),
  decimals: summed(timed(), sumDecimal("v")),
  series: summed(timed(), { up: increase("v"), state: durationIn("w") }),
  seconds: summed(timed("t", { unit: "s" })),
  microseconds: summed(timed("t", { unit: "us" })),
  format: summed(timed("t", { format: "yyyy-MM-dd HH:mm" })),
  paths: summed(timed(), sum("in.v"), "in.k"),
  keyWatermarks: summed(timed("t", {}, { scope: "key" })),
  unkeyed: timed().windowAll(tumbling("1m")).aggregate(count()),
  onArrival: summed(pipeline("p").ingestionTime()),
  process: timed()
    .keyBy("k")
    .process({ onEvent() {} }),
};

const NOT_PLAIN = {
  zone: summed(timed("t", { zone: "Europe/Berlin" })),
  keyFunction: summed(timed(), sum("v"), ({ k }) => (typeof k === "string" ? k.toUpperCase() : k)),
  timeFunction: summed(timed(({ t }) => (typeof t === "number" ? t - 1 : t))),
  valueFunction: summed(timed(), { v: sum("v"), w: sum(({ w }) => w) }),
  twoTimeFields: summed(timed(["t", "w"])),
  unmeasured: summed(timed(), distinctCount("v")),
  filter: summed(timed().filter(({ v }) => v > 5)),
  deduplicated: summed(timed().deduplicate("v")),
  punctuated: summed(
    pipeline("p")
      .eventTime("t")
      .watermarks(punctuated(({ v }, time) => v > 5 && time)),
  ),
  generator: summed(
    pipeline("p")
      .eventTime("t")
      .watermarks({ onEvent() {} }),
  ),
};

const ODD = {
  t: [
    ...[NOW + 1e10, NOW + 0.5, 20261024, 20261024120000, 46000.123456, 5, -5, NOW / 1000, `${NOW}`, null, true, {}],
    ...["2026-10-24T12:00:00Z", "2026-10-25 02:30", "2026-13-45", "03/04/2026", "13/04/2026", "", [NOW, NOW]],
  ].map((value) => JSON.stringify(value)),
  k: ['""', '"é"', '"丢"', '"😀"', '"a\\"b"', "1", "1.0", "1.50", "-0", "true", "null", "{}", '{"a":1}', "1e21"].concat(
    "12345678901234567890",
    `"${"k".repeat(1025)}"`,
    '"12345678901234567890"',
    '"\u2028\ufeff"',
  ),
  v: [
    '""',
    '"7"',
    '"1,5"',
    '"NA"',
    "null",
    "false",
    "-0",
    "-999",
    "0.1",
    "1.2345678901234567",
    "1e3",
    "[1]",
    '{"a":1}',
  ],
};

const LAYOUTS = [
  ({ k, t, v }) => `{"k":${k},"t":${t},"v":${v}}`,
  ({ k, t, v, w }) => `{"t": ${t}, "w": ${w}, "v": ${v}, "k": ${k}}`,
  ({ k, t, v }) => `{"t":${t},"k":${k},"in":{"k":${k},"v":${v}}}`,
  ({ k, t, v, w }) => `{"t":${t},"k":${k},"in.v":${v},"in":{"k":${k},"v":${w}}}`,
  ({ k, t, v }) => `{"k":${k},"t":${t},"V":${v}}`,
  ({ t, v }) => `{"t":${t},"v":${v}}`,
  ({ k, v }) => `{"k":${k},"v":${v}}`,
];

const OPTIONS = [
  ...["application/x-ndjson", "text/plain; charset=utf-8", "text/plain; charset=latin1"].map((type) => ({
    contentType: type,
  })),
  ...["application/senml+json", "application/cloudevents+json"].map((type) => ({ contentType: type })),
  ...[{ missing: ["NA", "-999"] }, { decimal: "comma" }, { path: "in" }, { charset: "utf-16le" }, { unread: "k" }],
];

function someBody(random, unit) {
  const layouts = [random.pick(LAYOUTS), random.pick(LAYOUTS.slice(0, 3))].slice(0, random.int(1, 2));
  const oddness = { t: random.pick([0, 0, 0.1, 1]), k: random.pick([0, 0, 0.1]), v: random.pick([0, 0.1, 1]) };
  const odd = Object.fromEntries(
    Object.entries(ODD).map(([name, all]) => [name, [random.pick(all), random.pick(all)]]),
  );
  const either = (name, usual) => (random.chance(oddness[name]) ? random.pick(odd[name]) : usual);
  const lines = Array.from({ length: random.int(1, 12) }, () =>
    random.pick(layouts)({
      k: either("k", `"key-${random.int(0, 5)}"`),
      t: either("t", (NOW + random.int(-5000, 500)) / (unit === "s" ? 1000 : 1)),
      v: either("v", random.int(0, 9)),
      w: either("v", random.int(0, 9)),
    }),
  );
  if (random.chance(0.1)) lines.splice(random.int(0, lines.length), 0, random.pick(["", "{", "k,t,v", `${lines[0]} `]));
  const text = lines.join(random.pick(["\n", "\n", "\r\n"])) + random.pick(["", "\n"]);
  return Buffer.from(text, random.chance(0.1) ? "latin1" : "utf8");
}

/** All that the shards, the coordinator and the sender learn of a body. */
async function outcomeOf(plan, bytes, { options = {}, onlyKey, skewMs = 0 }, recordsOf) {
  try {
    const content = contentOf(bytes, plan, options, NOW);
    const input = { records: recordsOf(content.records), source: "s", sender: "a", onlyKey };
    const split = new Split(plan, input, { receivedAt: NOW, skewMs });
    const pieces = await Array.fromAsync(split.pieces());
    const { accepted, events, rejected, absences } = split;
    const { watermark, sightings } = split.extractor;
    return { pieces, accepted, events, rejected, absences, watermark, sightings, notes: content.notes ?? [] };
  } catch (error) {
    return { refusal: error.message };
  }
}

/** Returns the outcome if the body was packed as plain. The records come first, so that their layouts are known. */
async function compare(plan, bytes, setting = {}) {
  const expected = await outcomeOf(plan, bytes, setting, (records) => ({
    [Symbol.iterator]: records[Symbol.iterator],
  }));
  let isPlain = false;
  const actual = await outcomeOf(plan, bytes, setting, (records) => {
    isPlain = records.plain !== undefined;
    return records;
  });
  assert.deepEqual(actual, expected, `${JSON.stringify(setting)}\n${bytes.subarray(0, 2000)}`);
  return isPlain ? actual : undefined;
}

async function plainAmong(plan, bodies, seed) {
  const [random, outcomes] = [seeded(seed), []];
  for (let round = 0; round < bodies; round++) {
    const options = random.chance(0.25) ? random.pick(OPTIONS) : {};
    const setting = {
      options,
      onlyKey: random.chance(0.1) ? "key-1" : undefined,
      skewMs: random.pick([0, 0, -70_000]),
    };
    outcomes.push(await compare(plan, someBody(random, plan.timeOptions?.unit), setting));
  }
  return outcomes.filter(Boolean);
}

for (const [seed, [name, { plan }]] of Object.entries(PLAIN).entries()) {
  test(`a body gives the same packed as plain as it does record by record: ${name}`, async () => {
    const outcomes = await plainAmong(plan, 500, seed);
    assert.ok(outcomes.filter(({ accepted }) => accepted > 0).length > 20, "too few plain bodies were accepted");
    assert.ok(outcomes.filter(({ rejected }) => rejected.length > 0).length > 0, "no plain body had a line to reject");
  });
}

test("a pipeline that needs whole events, or the decoder's help with times, takes no body as plain", async () => {
  for (const [name, { plan }] of Object.entries(NOT_PLAIN)) assert.deepEqual(await plainAmong(plan, 30, 1), [], name);
});

test("a body is packed as plain only if it makes one part", async () => {
  const line = (_, index) => `{"k":${index % 900},"t":${NOW - index},"v":1}`;
  const bodyOf = (length) => Buffer.from(Array.from({ length }, line).join("\n"));
  assert.equal((await compare(PLAIN.keyWatermarks.plan, bodyOf(25_000))).accepted, 25_000);
  assert.equal(await compare(PLAIN.keyWatermarks.plan, bodyOf(25_001)), undefined);
});

test("a single event is plain from its second request on, though no line end follows it", () => {
  const { plan } = summed(timed());
  const isPlain = (v) =>
    contentOf(Buffer.from(`{"t":${NOW},"k":"a","v":${v}}`), plan, {}, NOW).records.plain !== undefined;
  assert.deepEqual([1, 2].map(isPlain), [false, true]);
});

test("a dotted name whose value is null is read as a path", async () => {
  const line = `{"t":${NOW},"in.v":null,"in":{"k":"a","v":7}}`;
  assert.equal(await compare(PLAIN.paths.plan, Buffer.from(`${line}\n${line}`)), undefined);
});

test("a stated character set holds for a plain body too", async () => {
  const lineOf = (key) => `{"k":"${key}","t":${NOW},"v":1}\n`;
  const bytes = Buffer.from(lineOf("cafe") + lineOf("café"), "latin1");
  assert.equal((await compare(PLAIN.sum.plan, bytes)).accepted, 2);
  assert.equal(
    await compare(PLAIN.sum.plan, bytes, { options: { contentType: "text/plain; charset=utf-8" } }),
    undefined,
  );
});

test("a copy of a built-in strategy with another function is shown each event", async () => {
  const strategy = { ...boundedOutOfOrderness("1s"), watermarkFor: ({ v }, time) => (v > 5 ? time : undefined) };
  const { plan } = summed(pipeline("p").eventTime("t").watermarks(strategy));
  const bytes = Buffer.from(`{"k":"a","t":${NOW - 20},"v":6}\n{"k":"a","t":${NOW - 10},"v":1}\n`);
  // The first request learns the layout.
  for (const request of ["first", "second"]) {
    const { watermark, refusal } = await outcomeOf(plan, bytes, {}, (records) => records);
    assert.deepEqual([watermark, refusal], [NOW - 20, undefined], request);
  }
});
