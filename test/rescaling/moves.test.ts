// Moves of more state than the seeded runs have, so that they take many parcels, on the simulated network.
import assert from "node:assert/strict";
import { test } from "node:test";
import { count, pipeline, sourceWatermarks, tumbling } from "tidegate";
import { erase } from "../../src/edge/admin/erase.ts";
import { reset } from "../../src/edge/admin/reset.ts";
import { beginSavepoint } from "../../src/edge/admin/savepoint.ts";
import { openWindows, statusOf } from "../../src/edge/monitoring/status.ts";
import { ingest } from "../../src/ingest/ingest.ts";
import { advance } from "../../src/ingest/time-control.ts";
import { END_OF_TIME } from "../../src/time/clock.ts";
import { Cloud } from "../simulation/cloud.ts";
import { persist } from "../simulation/traffic.ts";
import { Reader } from "../simulation/witnesses.ts";

const timed = (options) => pipeline("p", options).eventTime("t").watermarks(sourceWatermarks());
const counting = (options) => timed(options).keyBy("k").window(tumbling(10)).aggregate(count());
const times = (length, make) => Array.from({ length }, (_, index) => make(index));
const wide = (length, t) => times(length, (index) => ({ k: `key ${index}`.padEnd(100, "."), t }));

function start(define, options) {
  const cloud = new Cloud(define(options));
  const on = (work) => (runtime) => work(runtime, runtime.topology.find("p"));
  const ask = (work) => cloud.finish(persist(cloud, on(work)));
  const once = (work) => cloud.finish(cloud.request(on(work)));
  const status = () => ask(statusOf);
  return {
    cloud,
    ask,
    status,
    once,
    deploy: (next) => cloud.finish(cloud.deploy(define(next), { edgeMs: 0, objectsMs: 0 })),
    post(events, seq, { sender = "s", ...more } = {}) {
      const records = events.map((event, index) => ({ line: index + 1, event }));
      const batch = { source: "s", records, sequence: { sender, seq, digest: "d" }, ...more };
      return ask((runtime, plan) => ingest(runtime, plan, batch));
    },
    async results() {
      await ask((runtime, plan) => advance(runtime, plan, END_OF_TIME));
      const reader = new Reader(cloud, cloud.topology.find("p"));
      return (await cloud.finish(reader.readAll())).results;
    },
    stored: () => [...cloud.objects.values()].filter((object) => object.storedBytes > 0).map(({ name }) => name),
  };
}

test("batches and reads of a key go on while the other keys are still on their way", async () => {
  const { cloud, post, deploy, status, ask, results } = start(counting, { shards: 2 });
  const events = wide(20_000, 1);
  await post(events, 0);
  await deploy({ shards: 3 });
  while ((await status()).rescaling[0].stage === "switching") await cloud.runFor(1);
  const first = await post(events.slice(0, 50), 1);
  const { items } = await ask((runtime, plan) => openWindows(runtime, plan, events[60].k));
  const { rescaling, warnings, counts } = await status();
  assert.deepEqual([first.accepted, items[0].value, counts.events, counts.openWindows], [50, 1, 20_050, 20_000]);
  const [{ copied, ...move }] = rescaling;
  assert.deepEqual(move, { of: "shards", from: 2, to: 3, stage: "copying", waitingFor: [], error: null });
  assert.ok(copied > 0 && copied < 1);
  assert.match(warnings.join(), /moving from 2 to 3 shards: \d+% of the state is there/);
  const values = Map.groupBy(await results(), ({ value }) => value);
  assert.deepEqual([values.size, values.get(1).length, values.get(2).length], [2, 19_950, 50]);
});

test("events that shards have deferred move with their keys, and open windows show them at once", async () => {
  const { post, deploy, ask, results } = start(counting, { shards: 2 });
  const events = times(600, (at) => ({ k: `k${at % 6}`, t: 1 }));
  await post(events, 0);
  await deploy({ shards: 5 });
  const { items } = await ask((runtime, plan) => openWindows(runtime, plan, "k3"));
  await post(events, 1);
  assert.deepEqual([items[0].value, (await results()).map(({ value }) => value)], [100, times(6, () => 200)]);
});

test("a key of many pages, event ids and senders come whole through crashes and a second deploy", async () => {
  const define = (options) =>
    timed(options)
      .deduplicate("id")
      .keyBy("k")
      .window(tumbling(10))
      .process((events) => Array.from(events).length);
  const { cloud, post, deploy, results, stored } = start(define, { shards: 3 });
  const large = (from, length) => times(length, (at) => ({ k: "large", t: 1, id: from + at, pad: "x".repeat(2000) }));
  const small = times(3000, (at) => ({ k: `k${at % 1000}`, t: 1, id: at }));
  await post([...large(0, 3000), ...small], 0);
  for (let sender = 0; sender < 30; sender++) await post([], 0, { sender: `other${sender}` });
  cloud.faults = { crashAfterCommit: 0.05, crashBeforeCommit: 0.05, eviction: 0.05, repeatedCall: 0.1, lostReply: 0.1 };
  for (const [seq, options] of [{ shards: 5, relays: 4 }, { shards: 2, relays: 6 }, { shards: 1 }].entries()) {
    await deploy(options);
    const { duplicates } = await post([...large(2999 + seq, 2), ...small.slice(0, 20)], seq + 1);
    assert.equal(duplicates, 21);
    assert.equal((await post([], 0, { sender: `other${seq}` })).duplicate, true);
  }
  cloud.faults = {};
  assert.ok(cloud.struck.crashAfterCommit > 0 && cloud.struck.crashBeforeCommit > 0);
  const values = Map.groupBy(await results(), ({ value }) => value);
  assert.deepEqual([values.size, values.get(3003).length, values.get(3).length], [2, 1, 1000]);
  await cloud.runFor(700_000);
  assert.deepEqual(stored().sort(), ["p/coordinator/0", "p/feed/0", "p/shard/0"]);
});

test("a sink that is down holds up only its own output, and then gets each key's results in order", async () => {
  const taken = [];
  let isDown = true;
  const sink = {
    name: "mine",
    deliver({ items }) {
      if (isDown) throw new Error("down");
      taken.push(...items);
    },
  };
  const { cloud, post, deploy, status, once, ask } = start((options) => counting(options).sink(sink), { shards: 4 });
  await post(wide(40, 1), 0, { watermark: 10, wait: true });
  await deploy({ shards: 2 });
  await post(wide(40, 11), 1, { watermark: 20, wait: true });
  await cloud.runFor(3_600_000);
  const { rescaling, counts } = await status();
  assert.deepEqual([rescaling[0].stage, rescaling[0].waitingFor], ["finishing", ["sink mine (results)"]]);
  assert.equal(counts.results, 80);
  await assert.rejects(once(beginSavepoint), { status: 503 });
  await assert.rejects(
    once((runtime) => erase(runtime, "p", "key")),
    { status: 503 },
  );
  await deploy({ shards: 3 });
  await assert.rejects(
    once((runtime, plan) => advance(runtime, plan, 20)),
    /mend the sink, or deploy 2 shards again/,
  );
  isDown = false;
  await ask((runtime, plan) => advance(runtime, plan, 20));
  await cloud.runFor(3_600_000);
  const ends = Array.from(Map.groupBy(taken, ({ key }) => key).values(), (own) => own.map(({ end }) => end));
  assert.deepEqual(ends, Array(40).fill([10, 20]));
  assert.deepEqual((await status()).rescaling, []);
});

test("a reset in the middle of a move reaches every object that has had state", async () => {
  const { cloud, post, deploy, ask, stored, results } = start(counting, { shards: 5, relays: 2 });
  await post(wide(5000, 1), 0);
  await deploy({ shards: 2 });
  await post(wide(1, 1), 1);
  await ask(reset);
  await cloud.runFor(60_000);
  assert.deepEqual(stored(), []);
  await deploy({ shards: 5 });
  await post(wide(20, 1), 0);
  assert.deepEqual(
    (await results()).map(({ value }) => value),
    Array(20).fill(1),
  );
});

test("status advises relays for a coordinator that gets too many calls, and nothing once they stop", async () => {
  const { cloud, status } = start(counting, { shards: 1 });
  const batch = { source: "s", records: [{ line: 1, event: { k: "a", t: 1 } }] };
  const post = () => cloud.request((runtime) => ingest(runtime, runtime.topology.find("p"), batch));
  for (let at = 0; at < 6000; at++) cloud.scheduler.after(at * 1.6, post);
  await cloud.runFor(11_000);
  const { scaleAdvice, warnings } = await status();
  const sentence = "Each object that takes senders' requests gets 600 calls a second; deploy with relays: 3.";
  assert.deepEqual(scaleAdvice, [{ of: "relays", count: 3, sentence }]);
  assert.ok(warnings.includes(sentence));
  await cloud.runFor(20_000);
  assert.deepEqual((await status()).scaleAdvice, []);
});

test("a key's deliveries keep their epoch or gain a higher one through moves, and gain one by a reset", async () => {
  const epochs = new Map();
  const sink = ({ epoch, items }) => {
    for (const { key } of items) epochs.set(key, [...(epochs.get(key) ?? []), epoch]);
  };
  const { cloud, post, deploy, ask } = start((options) => counting(options).sink(sink), { shards: 2 });
  async function closeWindows(seq) {
    await post(wide(40, 10 * seq), seq, { watermark: 10 * seq + 10, wait: true });
    await cloud.runFor(60_000);
  }
  for (const [seq, shards] of [2, 5, 3, 1].entries()) {
    await deploy({ shards });
    await closeWindows(seq);
  }
  await ask(reset);
  await closeWindows(0);
  assert.equal(epochs.size, 40);
  for (const [first, ...later] of epochs.values()) {
    assert.ok(first <= later[0] && later[0] <= later[1] && later[1] <= later[2] && later[2] < later[3], `${later}`);
  }
});
