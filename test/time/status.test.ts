import assert from "node:assert/strict";
import { test } from "node:test";
import { boundedOutOfOrderness, count, monotonous, pipeline, sourceWatermarks, tumbling } from "tidegate";
import { renderMetrics } from "../../src/edge/monitoring/metrics.ts";
import { ingest } from "../../src/ingest/ingest.ts";
import { updateSource } from "../../src/ingest/time-control.ts";
import { at, counting, keyed, NOW, start } from "./support.ts";

async function says(run, state, pattern) {
  const status = await run.status();
  assert.match(status.explanation, pattern);
  assert.equal(status.state, state);
  return status;
}

test("the status follows a source from its first batch to the end of time", async () => {
  const run = counting(boundedOutOfOrderness("5s"), {}, 60_000);
  await says(run, "empty", /^No events have come yet/);
  await run.send([{ k: "a" }]).catch(() => {});
  await says(run, "empty", /1 rejected/);
  await run.setSource("default", { state: "done" });
  await run.send(at(NOW), { source: "gateway-7" });
  await says(run, "held", /to send an event dated 12:01:05 UTC or later/);
  await run.elapse("40s");
  const { explanation, heldBy, heldSince, lagMs, nextDue } = await run.status();
  assert.equal(
    explanation,
    'The window ending 12:01:00 UTC waits for source "gateway-7", silent for 40 s; it goes idle in 20 s.',
  );
  assert.deepEqual([heldBy, heldSince, lagMs, nextDue], ["gateway-7", NOW, 45_001, NOW + 59_999]);
  await run.elapse("20s");
  await says(run, "idle", /set whenQuiet: "advance"/);
  await run.send(at(NOW - 600_000), { source: "old" });
  await says(run, "behind", /"old" by 10 min.*50% of the events so far were late/);
  await run.advance(NOW + 7_260_000);
  await says(run, "behind", /2 h ahead of the wall clock/);
  await run.advance("end");
  assert.equal((await says(run, "ended", /every new event is late/)).lagMs, null);
});

test("each way of waiting has its sentence", async () => {
  const minutes = (stream) => start(stream.keyBy("k").window(tumbling("1m")).aggregate(count()));
  const upstream = keyed(monotonous()).window(tumbling(10)).aggregate(count());
  const cases = [
    [
      counting(monotonous(), { sources: ["x"] }),
      "held",
      /"x", which is declared but has never been seen; it goes idle in 50 s/,
    ],
    [counting(sourceWatermarks()), "held", /no watermark yet: it must state one/],
    [counting(monotonous(), { whenQuiet: "advance", idleAfter: 1 }, 60_000), "quiet", /12:01:00 UTC is due in 50 s/],
    [counting(monotonous(), { scope: "key" }), "perKey", /waits for a later event of its key/],
    [
      minutes(pipeline("p").processingTime()),
      "wallClock",
      /no watermark\. The window ending 12:01:00 UTC is due in 50 s/,
    ],
    [minutes(pipeline("p").ingestionTime()), "wallClock", /dated on arrival.*12:01:00 UTC is due in 50 s/],
    [start(pipeline("q").from(upstream).windowAll(tumbling("1h")).aggregate(count())), "upstream", /of pipeline "p"/],
  ];
  for (const [run, state, pattern] of cases) {
    await run.send(at(NOW));
    await run.elapse("10s");
    await says(run, state, pattern);
  }
});

test("seconds read as milliseconds are pointed out, in either scope", async () => {
  for (const scope of ["pipeline", "key"]) {
    const run = counting(monotonous(), { scope });
    await run.send(at(NOW / 1000));
    assert.match((await run.status()).warnings[0], /unit: "s"/);
  }
});

test("a missing seq is pointed out until the wait for it ends, in either scope and through relays", async () => {
  for (const [scope, state, relays = 0] of [
    ["pipeline", "held"],
    ["key", "perKey"],
    ["pipeline", "held", 2],
  ]) {
    const run = start(keyed(monotonous(), { scope }, { relays }).window(tumbling(10)).aggregate(count()));
    const records = at(1, 15).map((event, index) => ({ line: index + 1, event }));
    const sequence = { sender: "s", seq: 1, digest: "d" };
    await ingest(run.world, run.world.topology.plans[0], { source: "x", records, sequence });
    await run.elapse(0);
    await says(run, state, /skipped a seq.*ends in 60 s/);
    assert.deepEqual(await run.results(), []);
    await run.elapse("1m");
    assert.deepEqual([(await run.status()).warnings, (await run.results()).length], [[], 1]);
  }
});

test("a generator that throws loses no event, and is reported until it works", async () => {
  const run = counting({ onEvent: (_state, event, t, output) => output.emit(event.bad ? "soon" : t) });
  await run.send([...at(1), { k: "a", t: 2, bad: true }]);
  assert.equal((await says(run, "held", /generator threw for source "default".*not "soon"/)).watermark, 1);
  await run.send(at(9));
  assert.deepEqual([(await run.status()).warnings, (await run.results())[0].value], [[], 3]);
  const slow = counting({ onEvent: async () => {} });
  await slow.send(at(1));
  await says(slow, "held", /cannot be async/);
});

test("a key's generator that throws is reported until that key's batch passes, or the key is forgotten", async () => {
  const generator = { onEvent: (_state, event, t, output) => output.emit(event.bad ? "soon" : t), onPeriodic() {} };
  const run = counting(generator, { scope: "key", forgetAfter: "1m" });
  await run.send([...at(1), { k: "a", t: 2, bad: true }]);
  await run.send([..."bcdefgh"].map((k) => ({ k, t: 1 })));
  await run.elapse("3s");
  run.evict();
  await says(run, "perKey", /generator threw for key "a" 3 s ago.*not "soon"/);
  await run.send(at(9));
  assert.doesNotMatch((await run.status()).explanation, /threw/);
  assert.equal((await run.results())[0].value, 3);
  await run.send([{ k: "a", t: 12, bad: true }]);
  await says(run, "perKey", /generator threw/);
  await run.elapse("2m");
  assert.deepEqual((await run.status()).warnings, []);
});

test("a pipeline with no sources says what to do instead of setting one", async () => {
  const upstream = keyed(monotonous()).window(tumbling(10)).aggregate(count());
  const remedies = [
    [keyed(monotonous(), { scope: "key" }), /each key has its own; send \?watermark=/],
    [pipeline("q").ingestionTime().keyBy("k"), /its time is the wall clock/],
    [pipeline("q").from(upstream).keyBy("key"), /its input is "p"; set the source there/],
  ];
  for (const [stream, message] of remedies) {
    const definition = stream.window(tumbling(10)).aggregate(count());
    const setting = updateSource(start(definition).world, definition.plan, { source: "x", state: "done" }, true);
    await assert.rejects(setting, { status: 400, message });
  }
});

test("a failing sink and a full outbox are reported, in the metrics too, and the source is excused", async () => {
  const sink = { name: 'a"b', deliver: () => Promise.reject(new Error("down")) };
  const windows = keyed(monotonous(), { idleAfter: "1s" }, { outboxBytes: 10 }).window(tumbling(10));
  const run = start(windows.aggregate(count()).sink(sink));
  await run.send(at(1, 15));
  await assert.rejects(run.send(at(16)), { status: 429 });
  await run.elapse("4s");
  const status = await says(run, "held", /outbox of shard \d is full.*failing for 4 s \(down\)/);
  assert.ok(renderMetrics([status]).includes('tidegate_sink_failing{pipeline="p",sink="sink a\\"b (results)"} 1\n'));
});

test("a timer that is set behind the watermark waits for the next one", async () => {
  const run = start(keyed(monotonous()).process({ onEvent: (_event, context) => context.registerEventTimeTimer(5) }));
  await run.send(at(100));
  await run.send(at(50));
  await says(run, "held", /The timer at 1970-01-01 00:00:00.005 UTC waits.*its watermark is 1 ms short/);
});
