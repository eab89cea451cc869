import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { gunzipSync } from "node:zlib";
import * as t from "tidegate";
import { membersInKind } from "../../src/aggregates/evolution/format-1.ts";
import { membersOf } from "../../src/aggregates/evolution/members.ts";
import { shardOf } from "../../src/protocol/key-groups.ts";
import { serveLocally } from "../support/local.ts";
import { seeded } from "../support/random.ts";
import { restore, save } from "../support/savepoints.ts";
import { rows } from "../support/server.ts";
import format1 from "./fixtures/pipelines.ts";

const keyed = (shards = 2) => t.pipeline("p", { shards }).eventTime("t").watermarks(t.sourceWatermarks()).keyBy("k");
const tens = (record, shards) => keyed(shards).window(t.tumbling(10)).aggregate(record);
const at = (time, v = 1, w = 100) => ({ k: "a", t: time, v, w });
const values = async ({ read }) => rows(await read()).map((row) => row[3]);

async function sent({ send }, ...events) {
  const { status, text } = await send(events);
  assert.equal(status, 200, text);
}

test("members are added, removed, reordered and changed, and only the new ones give null", async () => {
  const server = serveLocally(tens({ n: t.count(), low: t.min("v"), total: t.sum("v") }));
  const p = server.pipeline("p");
  await sent(p, at(1, 5));
  server.deploy(tens({ total: t.sum("w"), peak: t.max("v"), n: t.count() }));
  await sent(p, at(2, 7), at(11, 3));
  const open = { total: null, peak: null, n: 2 };
  assert.deepEqual((await p.call("GET", "/windows?key=a")).json.items[0].value, open);
  await p.advance("end");
  assert.equal(JSON.stringify(await values(p)), JSON.stringify([open, { total: 100, peak: 3, n: 1 }]));
});

test("a member that comes back is new: null in every window that had events before, also one that got none meanwhile", async () => {
  const both = () => tens({ n: t.count(), total: t.sum("v") });
  const server = serveLocally(both());
  const p = server.pipeline("p");
  await sent(p, at(1), at(11));
  server.deploy(tens({ n: t.count() }));
  await sent(p, at(2));
  server.deploy(both());
  await sent(p, at(3), at(12), at(21));
  await p.advance("end");
  assert.deepEqual(await values(p), [
    { n: 3, total: null },
    { n: 2, total: null },
    { n: 1, total: 1 },
  ]);
});

test("a shard that was only read under a deploy has dropped its members, whether or not its events were deferred", async () => {
  for (const n of [1, 100]) {
    const both = () => tens({ n: t.count(), total: t.sum("v") });
    const server = serveLocally(both());
    const p = server.pipeline("p");
    await sent(p, ...Array(n).fill(at(1)));
    server.deploy(tens({ n: t.count() }));
    await p.call("GET", "/windows?key=a");
    server.deploy(both());
    await p.advance("end");
    assert.deepEqual(await values(p), [{ n, total: null }]);
  }
});

test("a limit that has fallen makes a new member when it rises, though not as high as it was", async () => {
  const top = (n) => tens({ top: t.topN(n, "v") });
  const server = serveLocally(top(5));
  const p = server.pipeline("p");
  await sent(p, at(1));
  server.deploy(top(1));
  await sent(p, at(11));
  server.deploy(top(3));
  await p.advance("end");
  assert.deepEqual(await values(p), [{ top: null }, { top: null }]);
});

test("a series that comes back carries in no reading from before", async () => {
  const both = () => tens({ n: t.count(), used: t.increase("v") }, 1);
  const server = serveLocally(both());
  const p = server.pipeline("p");
  await sent(p, at(1, 5));
  server.deploy(tens({ n: t.count() }, 1));
  await p.status();
  server.deploy(both());
  await sent(p, at(11, 20), at(12, 23));
  await p.advance("end");
  assert.deepEqual(await values(p), [
    { n: 1, used: null },
    { n: 2, used: 3 },
  ]);
});

test("a member of format 1 that comes back is new too", async () => {
  const { plan } = format1[0];
  const { members } = plan.operation.aggregate;
  const windows = t
    .pipeline(plan.name)
    .eventTime("t")
    .watermarks(t.sourceWatermarks())
    .keyBy("k")
    .window(plan.operation.assigner);
  const server = serveLocally(windows.aggregate({ n: members.n }));
  const p = server.pipeline(plan.name);
  const saved = String(gunzipSync(readFileSync(`${import.meta.dirname}/fixtures/sliding-1.savepoint`)));
  await restore(p, [saved.split("\n")[0], ...saved.match(/^\[.*/gm)]);
  server.deploy(windows.aggregate(members));
  const [{ value }] = (await p.call("GET", "/windows?key=b")).json.items.slice(-1);
  assert.deepEqual(value, { n: 1, total: null, times: null, last: null });
});

test("a move or a restore keeps a member's figures from a shard that never ran the deploy that dropped it", async () => {
  const both = (shards) => tens({ n: t.count(), total: t.sum("v") }, shards);
  const keys = [..."abcdefgh"];
  for (const woken of [0, 1]) {
    const server = serveLocally(both(2));
    const p = server.pipeline("p");
    await sent(p, ...keys.map((k) => ({ ...at(1), k })));
    server.deploy(tens({ n: t.count() }));
    await p.call("GET", `/windows?key=${keys.find((key) => shardOf(key, 2) === woken)}`);
    server.deploy(both(2));
    await sent(p, ...keys.map((k) => ({ ...at(11), k })));
    const restored = serveLocally(both(1)).pipeline("p");
    await restore(restored, await save(p));
    server.deploy(both(1));
    await p.status();
    await server.elapse(60_000);
    for (const each of [p, restored]) {
      await each.advance("end");
      const later = (await each.read()).filter(({ start }) => start === 10).map(({ value }) => value);
      assert.deepEqual(later, Array(keys.length).fill({ n: 1, total: 1 }));
    }
  }
});

test("a large accumulator's parts still join after a member that cannot merge is added", async () => {
  const server = serveLocally(tens({ users: t.distinctCount("v") }));
  const p = server.pipeline("p");
  const users = (batch) => Array.from({ length: 1000 }, (_, index) => at(1, `a long name of user ${batch}-${index}`));
  for (const batch of [0, 1, 2]) await sent(p, ...users(batch));
  const unmergeable = { createAccumulator: () => 0, add: (n) => n + 1, getResult: (n) => n };
  server.deploy(tens({ users: t.distinctCount("v"), n: unmergeable }));
  for (const batch of [2, 3, 4]) await sent(p, ...users(batch), at(11));
  await p.advance("end");
  assert.deepEqual(await values(p), [
    { users: 5000, n: null },
    { users: 1, n: 3 },
  ]);
});

test("a savepoint of several versions is restored under yet another, to other shards", async () => {
  const server = serveLocally(tens({ n: t.count() }));
  const p = server.pipeline("p");
  await sent(p, at(1));
  server.deploy(tens({ n: t.count(), total: t.sum("v") }));
  await sent(p, at(11, 4));
  const saved = await save(p);
  const other = serveLocally(tens({ n: t.count(), total: t.sum("v"), peak: t.max("v") }, 5)).pipeline("p");
  await restore(other, saved);
  await sent(other, at(21, 6));
  await other.advance("end");
  assert.deepEqual(await values(other), [
    { n: 1, total: null, peak: null },
    { n: 1, total: 4, peak: null },
    { n: 1, total: 6, peak: 6 },
  ]);
});

test("series and the members beside them are added, changed and removed", async () => {
  const server = serveLocally(tens({ n: t.count() }));
  const p = server.pipeline("p");
  await sent(p, at(1, 5));
  server.deploy(tens({ n: t.count(), used: t.increase("v") }));
  await sent(p, at(2, 7), at(11, 10));
  server.deploy(tens({ added: t.increase("w"), low: t.min("v"), n: t.count(), used: t.increase("v") }));
  await sent(p, at(12, 11, 100), at(21, 20, 130));
  await p.advance(29);
  assert.deepEqual(await values(p), [
    { added: null, low: null, n: 2, used: null },
    { added: null, low: null, n: 2, used: 4 },
    { added: 30, low: 20, n: 1, used: 9 },
  ]);
  server.deploy(tens({ added: t.increase("w"), used: t.increase("w"), n: t.count() }));
  await sent(p, at(31, 0, 135), at(41));
  await p.advance(39);
  assert.deepEqual(await values(p), [{ added: 5, used: 0, n: 1 }]);
  server.deploy(tens({ n: t.count() }));
  await sent(p, at(42));
  await p.advance("end");
  assert.deepEqual([await values(p), await p.read("rejected")], [[{ n: 2 }], []]);
});

test("the readings of a series that is removed are deleted", async () => {
  for (const left of [{}, { mean: t.timeWeightedMean("v") }]) {
    const server = serveLocally(tens({ n: t.count(), used: t.increase("v"), ...left }));
    const p = server.pipeline("p");
    await sent(p, ...Array.from({ length: 300 }, (_, time) => at(time, 987_654)));
    const holdsReadings = async () => (await save(p)).some((line) => line.includes("987654"));
    assert.ok(await holdsReadings());
    server.deploy(tens({ n: t.count(), ...left }));
    await p.advance("end");
    assert.equal(await holdsReadings(), false);
  }
});

test("the metrics of a pipeline whose deploy is refused say so", async () => {
  const server = serveLocally(tens(t.count()));
  const p = server.pipeline("p");
  await sent(p, at(1));
  assert.match((await p.call("GET", "/metrics")).text, /^tidegate_deploy_refused\{pipeline="p"\} 0$/m);
  server.deploy(tens(t.sum("v")));
  const { status, text } = await p.call("GET", "/metrics");
  assert.deepEqual([status, text.match(/^tidegate.*/gm)], [200, ['tidegate_deploy_refused{pipeline="p"} 1']]);
});

test("one aggregate cannot become a record, nor a record one aggregate", async () => {
  for (const [before, after] of [
    [t.count(), { n: t.count() }],
    [{ n: t.count() }, t.count()],
  ]) {
    const server = serveLocally(tens(before));
    await sent(server.pipeline("p"), at(1));
    server.deploy(tens(after));
    assert.equal((await server.pipeline("p").send([at(2)])).status, 409);
  }
});

test("the members of a record are read from the kind that format 1 stored", () => {
  const record = { "a b": t.sum('x", y: ('), inner: { it: t.last("v"), n: t.count() }, z: t.mean(({ v }) => 2 * v) };
  const { aggregate } = tens(record).plan.operation;
  assert.deepEqual(membersInKind(aggregate.kind), membersOf(aggregate));
  assert.equal(membersInKind("count()"), undefined);
});

const WINDOWS = {
  tumbling: () => keyed().window(t.tumbling(40)),
  "sliding, with many slices": () => keyed().window(t.sliding(120, 2)),
  "sliding, with a trigger": () => keyed().window(t.sliding(60, 20)).trigger(t.eventTimeTrigger()),
  cumulating: () => keyed().window(t.cumulating(100, 10)),
  sessions: () => keyed().window(t.session(9)),
};
const total = (field) => (events) => events.reduce((sum, event) => sum + event[field], 0);
/** Those that the edge measures, and one that it does not. */
const MEMBERS = [
  ["n", () => t.count(), (events) => events.length],
  ["total", () => t.sum("v"), total("v")],
  ["total", () => t.sum("w"), total("w")],
  ["peak", () => t.max("w"), (events) => Math.max(...events.map(({ w }) => w))],
  ["kinds", () => t.distinctCount("v"), (events) => new Set(events.map(({ v }) => v)).size],
];

for (const [name, windowed] of Object.entries(WINDOWS)) {
  test(`${name}: through random deploys, a member is exact if it has run since the first event, and otherwise null`, async () => {
    const seen = { exact: 0, null: 0 };
    for (let seed = 0; seed < 8; seed++) {
      const random = seeded(seed);
      const choose = () => [
        ...new Map(MEMBERS.filter((_, i) => i === 0 || random.chance(0.7)).map((m) => [m[0], m])).values(),
      ];
      const define = (members) => windowed().aggregate(Object.fromEntries(members.map(([own, make]) => [own, make()])));
      const server = serveLocally(define(choose()));
      const [p, events] = [server.pipeline("p"), []];
      for (let round = 0; round < 6; round++) {
        const members = choose();
        server.deploy(define(members));
        const batch = Array.from({ length: 12 }, () =>
          at(50 * round + random.int(0, 90), random.int(1, 5), random.int(1, 99)),
        );
        events.push(...batch.map((event) => ({ ...event, members, round })));
        await p.send(batch, { watermark: round === 5 ? 1000 : 50 * round + 49 });
        for (const { start, end, value } of await p.read()) {
          const own = events.filter((event) => start <= event.t && event.t < end);
          for (const member of members) {
            const [label, , compute] = member;
            const since = events.filter((event) => event.round >= own[0].round);
            const expected = since.every((event) => event.members.includes(member)) ? compute(own) : null;
            assert.equal(value[label], expected, `seed ${seed}: ${label} of [${start}, ${end})`);
            seen[value[label] === null ? "null" : "exact"]++;
          }
        }
      }
    }
    assert.ok(seen.exact > 20 && seen.null > 5, JSON.stringify(seen));
  });
}
