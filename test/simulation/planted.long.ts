import assert from "node:assert/strict";
import { test } from "node:test";
import { Actor } from "../../durable-objects/base/actor.ts";
import { OutboxSender } from "../../durable-objects/base/outbox-sender.ts";
import { Broadcast } from "../../durable-objects/watermark-coordinator/broadcast.ts";
import { Senders } from "../../durable-objects/watermark-coordinator/senders.ts";
import { Receipts } from "../../durable-objects/window-shard/receipts.ts";
import { StoredVersions } from "../../durable-objects/window-shard/record-versions.ts";
import { shardSavepoint } from "../../durable-objects/window-shard/savepoint.ts";
import { Shard } from "../../durable-objects/window-shard/shard.ts";
import { DeferredEvents } from "../../src/engine/deferred/deferred-events.ts";
import { Engine } from "../../src/engine/engine.ts";
import { coordinatorOf } from "../../src/protocol/calls.ts";
import { Appendix } from "../../src/storage/appendix.ts";
import { Disk } from "../../src/storage/disk.ts";
import { Table } from "../../src/storage/table.ts";
import { directScenarioOf, scenarioOf, simulate } from "./simulate.ts";

/** Each bug replaces one method. It gets the real one, bound, and then the arguments. A last item picks scenarios. */
const BUGS = [
  ["a shard that forgets which batches it has taken", Receipts, "for", () => [], /came out 2 times/],
  [
    "a watermark that does not wait for its sender's earlier batches",
    Senders,
    "finish",
    (finish, batch, progress, now) => ({ ...finish(batch, progress, now), released: progress ? [progress] : [] }),
    /the watermark overtook/,
  ],
  [
    "an outbox that sets no alarm to try again",
    OutboxSender,
    "schedule",
    (schedule, outbox, now) => schedule(outbox, now) + Infinity,
    /came out 0 times|differ from the feed's/,
  ],
  ["a coordinator that ignores the shards' timers", Broadcast, "noteBatch", () => {}, /came out 0 times/],
  ["memory that outlives a failed commit", Actor, "unload", () => {}, /came out 0 times/],
  [
    "a watermark that falls",
    Shard,
    "onAlarm",
    (_onAlarm, { memo }) => memo.engine.watermark--,
    /a watermark only rises/,
  ],
  ["timers that are left for later", Engine, "fireDue", () => true, /due timers run before the next batch/],
  [
    "a shard that calls its own coordinator",
    Shard,
    "advance",
    async function (advance, step) {
      await coordinatorOf(this.host, this.plan).standing();
      return advance(step);
    },
    /calls go both ways/,
  ],
  [
    "a shard that makes a call for each of a thousand things",
    Shard,
    "take",
    function (take, batch) {
      const feed = { pipeline: this.plan.name, role: "feed", index: 0 };
      for (let calls = 0; calls <= 1000; calls++) this.host.call(feed, "read", []).catch(() => {});
      return take(batch);
    },
    /too many calls/,
  ],
  [
    "a row of more than 2 MB",
    Disk,
    "write",
    (write, space, number, bytes) => write(space, number, Object.assign(bytes, { subarray: () => Buffer.alloc(3e6) })),
    /wrote a row of 3000000 bytes/,
  ],
  [
    "keys that stay filed by the lateness before a deploy",
    Table,
    "headsFrom",
    () => ({ heads: [] }),
    /the watermark overtook result/,
    ({ emit, downstreamShards, operations }) =>
      emit === "final" && downstreamShards && operations.some(({ change }) => change?.latenessMs === 0),
  ],
  [
    "a shard that forgets the records of aggregates that it has run",
    StoredVersions,
    "store",
    () => {},
    /came out 0 times|was rejected/,
    ({ operations }) => operations.some(({ change }) => change?.members),
  ],
];

const DEFERRAL_BUGS = [
  [
    "a session that closes though a deferred event extends it",
    DeferredEvents,
    "areNeededBy",
    (areNeededBy) => areNeededBy(Infinity),
    /the results differ from a batch computation/,
    ({ fewestDeferred, window, keys, boundMs }) => fewestDeferred && window.gap > 2000 && keys === 12 && boundMs === 0,
  ],
  [
    "deferred events that come back after an eviction, though they were fed",
    Appendix,
    "replay",
    (replay, changes) => replay(changes.with(0, 0)),
    /came out 2 times/,
    ({ fewestDeferred }) => fewestDeferred,
  ],
  [
    "deferred events that stay behind when their keys move",
    { prototype: shardSavepoint },
    "prepare",
    () => {},
    /came out 0 times/,
    ({ fewestDeferred, operations }) => fewestDeferred && operations.some(({ kind }) => kind === "rescale"),
  ],
];

for (const bug of BUGS) testCatching(bug, directScenarioOf);
for (const bug of DEFERRAL_BUGS) testCatching(bug, scenarioOf);

function testCatching([name, { prototype }, method, bug, symptom, suits = () => true], scenarioFor) {
  test(`the simulation catches ${name}`, async (t) => {
    const real = prototype[method];
    t.after(() => Object.assign(prototype, { [method]: real }));
    prototype[method] = function (...args) {
      return bug.call(this, real.bind(this), ...args);
    };
    for (let seed = 0, runs = 0; runs < 200; seed++) {
      if (!suits(scenarioFor(seed))) continue;
      runs++;
      const failure = await simulate(seed, scenarioFor(seed)).catch((error) => error);
      if (!symptom.test(failure.message)) continue;
      prototype[method] = real;
      await assert.doesNotReject(simulate(seed, scenarioFor(seed)), "the seed fails without the bug too");
      return;
    }
    assert.fail(`200 seeds did not show ${symptom}`);
  });
}
