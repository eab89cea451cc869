import assert from "node:assert/strict";
import { test } from "node:test";
import { Disk } from "../../src/engine/storage/disk.ts";
import { Actor } from "../../src/runtime/actor.ts";
import { Broadcast } from "../../src/runtime/broadcast.ts";
import { Courier } from "../../src/runtime/courier.ts";
import { coordinatorOf } from "../../src/runtime/peers.ts";
import { Receipts } from "../../src/runtime/receipts.ts";
import { Senders } from "../../src/runtime/senders.ts";
import { Shard } from "../../src/runtime/shard.ts";
import { simulate } from "./simulate.ts";

/** Each bug replaces one method. It gets the real one, bound, and then the arguments. */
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
    Courier,
    "schedule",
    (schedule, outbox, now) => schedule(outbox, now) + Infinity,
    /came out 0 times|differ from the feed's/,
  ],
  ["a coordinator that ignores the shards' timers", Broadcast, "hear", () => {}, /came out 0 times/],
  ["memory that outlives a failed commit", Actor, "unload", () => {}, /came out \d times/],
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
];

for (const [name, { prototype }, method, bug, symptom] of BUGS) {
  test(`the simulation catches ${name}`, async (t) => {
    const real = prototype[method];
    t.after(() => Object.assign(prototype, { [method]: real }));
    prototype[method] = function (...args) {
      return bug.call(this, real.bind(this), ...args);
    };
    for (let seed = 0; seed < 200; seed++) {
      const failure = await simulate(seed).catch((error) => error);
      if (!symptom.test(failure.message)) continue;
      prototype[method] = real;
      await assert.doesNotReject(simulate(seed), "the seed fails without the bug too");
      return;
    }
    assert.fail(`200 seeds did not show ${symptom}`);
  });
}
