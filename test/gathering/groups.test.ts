import assert from "node:assert/strict";
import { test } from "node:test";
import { tumbling } from "tidegate";
import { Cloud } from "../simulation/cloud.ts";
import { injected } from "../simulation/faults.ts";
import { atRate, counting, fleet, keyed, post, quantile, total } from "./support.ts";

const slowest = (answers) => Math.max(...answers.map(({ tookMs }) => tookMs));

test("a hundred requests a second share their calls and rows, and wait no longer than gather", async () => {
  for (const [gather, calls, rows] of [
    [500, 1.15, 0.2],
    [100, 1.5, 0.7],
  ]) {
    const cloud = new Cloud(counting({ gather }));
    const answers = await atRate(cloud, 100, 10, fleet(cloud, 300));
    const { requests, rowsWritten } = cloud.usage();
    assert.ok(requests < 1000 * calls && rowsWritten < 1000 * rows, `${requests} calls and ${rowsWritten} rows`);
    assert.ok(slowest(answers) <= gather + 50, `an answer took ${slowest(answers)} ms`);
    assert.equal(await total(cloud), 1000);
  }
});

test("a crowd with no names, arriving at random, is gathered too", async () => {
  const cloud = new Cloud(counting());
  const visit = () => cloud.scheduler.sleep(cloud.random.int(0, 20_000)).then(() => post(cloud, "page"));
  await cloud.finish(Promise.all(Array.from({ length: 1000 }, visit)));
  assert.ok(cloud.usage().rowsWritten < 200, `${cloud.usage().rowsWritten} rows`);
  assert.equal(await total(cloud), 1000);
});

test("gather 0 makes no batch wait, and none share a call", async () => {
  const cloud = new Cloud(counting({ gather: 0 }));
  assert.ok(slowest(await atRate(cloud, 100, 2, fleet(cloud, 300))) < 50);
  assert.ok(cloud.usage().requests >= 3 * 200);
});

for (const numbered of [true, false]) {
  for (const senders of [1, 4]) {
    test(`${senders} ${numbered ? "" : "un"}numbered senders that wait for each answer are no slower for gathering`, async () => {
      const durationWith = async (gather) => {
        const cloud = new Cloud(counting({ gather }));
        const began = cloud.scheduler.now;
        const loop = async (_, sender) => {
          for (let seq = 0; seq < 300; seq++) await post(cloud, `s${sender}`, numbered ? seq : undefined);
        };
        await cloud.finish(Promise.all(Array.from({ length: senders }, loop)));
        return cloud.scheduler.now - began;
      };
      const [gathered, direct] = [await durationWith(500), await durationWith(0)];
      assert.ok(gathered <= direct * 1.05, `${gathered} ms, against ${direct} ms`);
    });
  }
}

test("in a crowd, wait=true and medium and large batches do not wait for company", async () => {
  const cloud = new Cloud(counting());
  const special = { 150: { wait: true }, 260: { events: Array(101).fill({}) }, 370: { events: Array(2001).fill({}) } };
  const answers = await atRate(cloud, 100, 5, (number) => post(cloud, `d${number}`, 0, special[number]));
  assert.ok(
    quantile(
      answers.map(({ tookMs }) => tookMs),
      0.5,
    ) > 150,
  );
  assert.ok(slowest([answers[150], answers[260], answers[370]]) < 100);
});

test("each batch of a group has its own verdict, and a bad one fails alone", async () => {
  const fussy = {
    createAccumulator: () => 0,
    add: (sofar, { poison }) => (poison ? assert.fail("poison") : sofar + 1),
    merge: (a, b) => a + b,
    getResult: (sofar) => sofar,
  };
  const cloud = new Cloud(keyed().window(tumbling("1s")).aggregate(fussy));
  const special = {
    200: () => post(cloud, "d0", 0),
    201: () => post(cloud, "d1", 0, { digest: "other" }),
    202: () => post(cloud, "old", 0, { events: [{ at: 0 }, {}] }),
    203: () => post(cloud, "bad", 0, { events: [{ poison: true }] }),
    204: () => post(cloud, "d199", 0),
  };
  const answers = await atRate(cloud, 100, 3, (number) => (special[number] ?? fleet(cloud, 1000))(number));
  const verdicts = answers.map(({ status = 200, accepted, late, duplicate, setAside }) =>
    [status, accepted, late, !!duplicate, setAside].join(),
  );
  assert.deepEqual(verdicts.splice(200, 4), ["200,1,0,true,", "409,,,false,", "200,2,1,false,", "200,1,0,false,1"]);
  assert.equal(answers[199].duplicate || answers[204].duplicate, true, "one of two tries in a group is the repeat");
  assert.deepEqual(new Set(verdicts.toSpliced(199, 2)), new Set(["200,1,0,false,"]));
  assert.equal(await total(cloud), 296);
});

test("a sink gets full deliveries, each within maxDelay of its oldest item", async () => {
  const deliveries = [];
  const sink = ({ items }) => void deliveries.push({ at: cloud.scheduler.now, items });
  const echo = keyed({ shards: 1 }).process({ onEvent: ({ at }, { emit }) => emit(at) });
  const cloud = new Cloud(echo.sink(sink, { maxDelay: "10s" }));
  await atRate(cloud, 1, 100, fleet(cloud, 10));
  await cloud.runFor(11_000);
  assert.equal(deliveries.flatMap(({ items }) => items).length, 100);
  assert.ok(deliveries.length <= 11, `${deliveries.length} deliveries`);
  for (const { at, items } of deliveries) assert.ok(at - items[0].value <= 10_100);
});

test("a batch whose answer was given before an eviction is a duplicate, even while the shards cannot confirm it", async () => {
  const cloud = new Cloud(counting({ shards: 1 }));
  for (const seq of [0, 1]) assert.equal((await cloud.finish(post(cloud, "s", seq))).duplicate, false);
  cloud.objects.get("p/coordinator/0").evict();
  const shard = cloud.objects.get("p/shard/0");
  const receive = shard.receive.bind(shard);
  shard.receive = (method, args, reply, definition) =>
    method === "tallies" ? reply({ error: injected("no answer") }) : receive(method, args, reply, definition);
  assert.equal((await cloud.finish(post(cloud, "s", 1))).duplicate, true);
  shard.receive = receive;
  assert.equal(await total(cloud), 2);
});
