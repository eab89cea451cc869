import assert from "node:assert/strict";
import { test } from "node:test";
import { tidegate } from "../support/cli.ts";
import { rows, serve } from "../support/server.ts";
import { at } from "./support.ts";

const timed = (strategy, options = "{}") => `.eventTime("t").watermarks(${strategy}, ${options})`;
const SELF_CLOSING = {
  quiet: timed("monotonous()", '{ idleAfter: "1s", whenQuiet: "advance" }'),
  keys: timed("monotonous()", '{ idleAfter: "1s", whenQuiet: "advance", scope: "key" }'),
  trailing: timed("{ interval: 200, onPeriodic: (_, out) => out.emit(out.processingTime - 2000) }"),
  ingestion: ".ingestionTime()",
  processing: ".processingTime()",
};
const define = (name, time, windows = 'tumbling("2s")') =>
  `pipeline("${name}", { shards: 2 })${time}.keyBy("k").window(${windows}).aggregate(count())`;
const definitions = [
  ...Object.entries(SELF_CLOSING).map(([name, time]) => define(name, time)),
  define("days", timed("monotonous()"), 'calendar("day", { zone: "America/Sao_Paulo" })'),
  define("plain", timed("monotonous()")),
];
// A date from before the runtime had Temporal.
const server = await serve(`[${definitions}]`, { worker: { compatibilityDate: "2025-01-01" } });

test("real alarms close the last window after an eviction, whatever moves time", async () => {
  const checks = Object.keys(SELF_CLOSING).map(async (name) => {
    const target = server.pipeline(name);
    assert.equal((await target.send(at(Date.now()))).status, 200);
    await server.evict(name);
    assert.deepEqual(
      (await target.collect(1, "results", 60_000)).map(({ value }) => value),
      [1],
      name,
    );
  });
  await Promise.all(checks);
});

test("a day with no midnight starts at one o'clock", async () => {
  const days = server.pipeline("days");
  await days.send(at(Date.parse("2018-11-04T12:00Z")));
  await days.advance("end");
  assert.deepEqual(rows(await days.read()), [
    ["a", Date.parse("2018-11-04T03:00Z"), Date.parse("2018-11-05T02:00Z"), 1],
  ]);
});

test("open windows, metrics and the command line tell the same story", async () => {
  const plain = server.pipeline("plain");
  const source = "gate\u001b[2Jway";
  await plain.send(at(1, 2500), { source });
  await plain.send(at(5, 2600), { source });
  await server.evict("plain");
  const { json } = await plain.call("GET", "/windows?key=a");
  assert.deepEqual([rows(json.items), json.watermark], [[["a", 2000, 4000, 2]], 2599]);
  assert.equal((await plain.call("GET", "/windows")).status, 400);
  assert.equal((await plain.call("PUT", "/sources/x", '{"state":"asleep"}')).status, 400);

  const metrics = await plain.call("GET", "/metrics");
  assert.match(metrics.headers.get("content-type"), /^text\/plain; version=0.0.4/);
  const figures = {
    events_total: 4,
    late_events_total: 1,
    results_total: 1,
    open_windows: 1,
    watermark_timestamp_seconds: 2.599,
  };
  for (const [name, value] of Object.entries(figures)) {
    assert.ok(metrics.text.includes(`\ntidegate_${name}{pipeline="plain"} ${value}\n`), name);
  }
  assert.doesNotMatch(metrics.text, /"a"|2Jway/);

  const [text, raw] = await Promise.all([tidegate(["status", plain.url]), tidegate(["status", plain.url, "--json"])]);
  assert.match(text.stdout, /The window ending 1970-01-01 00:00:04 UTC waits/);
  assert.match(text.stdout, /4 in, 1 late, 0 rejected/);
  assert.ok(text.stdout.includes("gate\\u001b[2Jway") && !text.stdout.includes("\u001b"));
  assert.equal(JSON.parse(raw.stdout).sources[0].id, source);
});
