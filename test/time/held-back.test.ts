import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { addPause, pausedMs } from "../../src/time/pauses.ts";
import { serveLocally } from "../support/local.ts";

const NOW = Date.UTC(2026, 2, 2);
const KEYS = [..."abcdefgh"];

/** A pipeline whose sink is down until `heal`, and one of whose shards has so filled its outbox. */
async function withFullOutbox(shards) {
  let isDown = true;
  const definition = t
    .pipeline("p", { shards, outboxBytes: 1000 })
    .eventTime("t")
    .watermarks(t.monotonous(), { scope: "key", whenQuiet: "advance" })
    .keyBy("k")
    .window(t.tumbling("10s"))
    .aggregate(t.count())
    .sink(({ items }) => {
      if (isDown && items.some(({ key }) => key === "busy")) throw new Error("down");
    });
  const server = serveLocally(definition, { now: NOW });
  const p = server.pipeline("p");
  const backlog = Array.from({ length: 20 }, (_, at) => ({ k: "busy", t: NOW - 10_000 * at }));
  await p.send([...backlog, ...KEYS.map((k) => ({ k, t: NOW }))]);
  const heal = () => {
    isDown = false;
  };
  return { server, p, heal, retry: () => p.send([{ k: "busy", t: NOW + 1 }], { sender: "s", seq: 0 }) };
}

async function assertNothingLate({ server, p }) {
  const { json } = await p.send(["busy", ...KEYS].map((k) => ({ k, t: NOW + 2 })));
  assert.deepEqual([json.accepted, json.late], [9, 0]);
  await server.elapse(140_000);
  const last = (await p.read()).filter(({ start }) => start === NOW);
  assert.deepEqual(
    last.map(({ key, value }) => `${key}${value}`).sort(),
    ["busy3", ...KEYS.map((k) => `${k}2`)].sort(),
  );
}

for (const pauseMs of [5000, 45_000]) {
  test(`a sender that retries every ${pauseMs} ms after 429 finds no key's time run on, in any shard`, async () => {
    const rig = await withFullOutbox(4);
    for (let waitedMs = 0; ; waitedMs += pauseMs) {
      if (waitedMs >= 600_000) rig.heal();
      const { status } = await rig.retry();
      if (status === 200 && waitedMs >= 600_000) break;
      assert.equal(status, 429);
      await rig.server.elapse(pauseMs);
    }
    await assertNothingLate(rig);
  });
}

test("a shard that has refused a batch counts no silence until it has room again", async () => {
  const rig = await withFullOutbox(1);
  assert.equal((await rig.retry()).status, 429);
  await rig.server.elapse(600_000);
  rig.heal();
  while ((await rig.p.status()).outboxBytes > 0) await rig.server.elapse(10_000);
  assert.equal((await rig.retry()).status, 200);
  await assertNothingLate(rig);
});

test("many pauses add up, and the time between them still counts", () => {
  const pauses = [];
  for (let at = 0; at < 100; at++) addPause(pauses, 1000 * at, 1000 * at + 10);
  addPause(pauses, 99_005, 99_020);
  assert.deepEqual([pauses.length, pausedMs(pauses, 0), pausedMs(pauses, 98_005)], [8, 1010, 25]);
});
