import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, session } from "tidegate";
import { statusOf } from "../../src/edge/monitoring/status.ts";
import { Disk } from "../../src/storage/disk.ts";
import { Cloud } from "../simulation/cloud.ts";
import { atRate, counting, keyed, post } from "./support.ts";

const DAY_MS = 86_400_000;
const bytesOf = (cloud, role) =>
  [...cloud.objects.values()].reduce(
    (sum, { address, storedBytes }) => sum + (address.role === role ? storedBytes : 0),
    0,
  );
const status = (cloud) => cloud.finish(cloud.request((runtime) => statusOf(runtime, cloud.topology.plans[0])));
const visitor = (number) => `${number}`.padStart(20, "v");

test("a sender of one batch takes under 100 bytes", async () => {
  const cloud = new Cloud(counting(), { copiesMessages: false });
  const stored = [];
  for (const round of [0, 1]) {
    await atRate(cloud, 20, 300, (number) => post(cloud, visitor(round * 1e6 + number), 0));
    stored.push(bytesOf(cloud, "coordinator"));
  }
  assert.ok((stored[1] - stored[0]) / 6000 < 100, `${(stored[1] - stored[0]) / 6000} bytes each`);
});

test("a batch does not rewrite its sender's history, whatever gaps that has", async (t) => {
  const cloud = new Cloud(counting({}, { idleAfter: "1s" }));
  const send = async (seq) => {
    await cloud.finish(post(cloud, "s", seq));
    await cloud.runFor(2000);
  };
  for (let seq = 0; seq < 1200; seq += 2) await send(seq);
  const write = t.mock.method(Disk.prototype, "write");
  for (let seq = 1200; seq < 1240; seq += 2) await send(seq);
  const sizes = write.mock.calls.map((call) => call.arguments[2].length).sort((a, b) => a - b);
  assert.ok(sizes[Math.floor(0.9 * sizes.length)] < 4000, sizes.join());
});

test("past senderBytes the oldest senders are forgotten, new ones are served, and status says how far back retries are safe", async () => {
  const cloud = new Cloud(counting({ senderBytes: 65_536 }), { copiesMessages: false });
  await cloud.finish(post(cloud, "first", 0));
  assert.equal((await status(cloud)).retriesSafeForMs, 7 * DAY_MS);
  const answers = await atRate(cloud, 1, 3000, (number) => post(cloud, visitor(number), 0));
  assert.ok(answers.every(({ accepted }) => accepted === 1));
  const { retriesSafeForMs, warnings } = await status(cloud);
  assert.ok(retriesSafeForMs >= 600_000 && retriesSafeForMs < 2_000_000, `${retriesSafeForMs} ms`);
  assert.match(warnings.join(), /table of senders is full.*raise senderBytes/);
  const oldestSafe = 3000 - Math.floor(retriesSafeForMs / 1000) + 2;
  for (let number = oldestSafe; number < oldestSafe + 20; number++) {
    assert.equal((await cloud.finish(post(cloud, visitor(number), 0))).duplicate, true);
  }
  assert.ok(!(await cloud.finish(post(cloud, "first", 0))).duplicate);
});

test("over 90 days of new visitors, sources, ids and keys, every object's storage levels off", async (t) => {
  const retention = { age: "5d" };
  const visits = pipeline("p", { shards: 1, retention, queryRetention: retention })
    .eventTime("at")
    .watermarks(monotonous(), { whenQuiet: "advance", maxSources: 200 })
    .deduplicate("key")
    .keyBy("key")
    .window(session("10m"))
    .aggregate(count());
  const cloud = new Cloud(visits, { copiesMessages: false });
  const days = [];
  for (let day = 0; day < 90; day++) {
    for (const half of ["am", "pm"]) {
      const name = (number) => visitor(`${day}${half}${number}`);
      const answers = await atRate(cloud, 50, 1, (number) => post(cloud, name(number), 0, { source: name(number) }));
      assert.ok(answers.every(({ accepted }) => accepted === 1));
      await cloud.runFor(DAY_MS / 2);
    }
    days.push(Object.fromEntries(["coordinator", "shard", "feed"].map((role) => [role, bytesOf(cloud, role)])));
  }
  for (const role of Object.keys(days[0])) {
    const [second, third] = [30, 60].map((from) => Math.max(...days.slice(from, from + 30).map((day) => day[role])));
    t.diagnostic(`${role}: at most ${second} bytes in the second month, and ${third} in the third`);
    assert.ok(second > 0 && third < 1.1 * second, role);
  }
});

test("one item owed to a dead sink does not keep the outbox behind it, and arrives once the sink is back", async () => {
  const taken = [];
  let isDead = true;
  const sink = ({ items }) => (isDead ? Promise.reject(new Error("down")) : void taken.push(...items));
  const onEvent = ({ alarming }, { emit, output }) => (alarming ? output("alerts", 1) : emit("x".repeat(200)));
  const echo = keyed({ shards: 1, outboxBytes: 5000 }).process({ onEvent });
  const cloud = new Cloud(echo.sink(sink, { stream: "outputs/alerts" }));
  const answers = await atRate(cloud, 1, 200, (seq) =>
    post(cloud, "s", seq, { events: [{ alarming: seq % 150 === 0 }] }),
  );
  assert.ok(answers.every(({ accepted }) => accepted === 1));
  assert.ok((await status(cloud)).outboxBytes < 1000);
  isDead = false;
  await cloud.runFor(600_000);
  assert.deepEqual([taken.length, (await status(cloud)).outboxBytes], [2, 0]);
});
