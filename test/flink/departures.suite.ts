import assert from "node:assert/strict";
import { test } from "node:test";
import { inProcess } from "./compare.ts";
import { playInFlink } from "./flink.ts";

// The seeded scripts steer clear of these cases. Each test shows both answers, so that the list stays true.

const event = (id, t, v = 0) => ({ key: "a", t, v, id });
const continuous = { type: "continuousProcessingTime", n: 10 };

/** The values that each side emits. */
async function play(job, steps) {
  const usual = { seed: 0, time: "event", wall: true, now: 1000, shards: 1, keyed: true, lateness: 0 };
  const script = { ...usual, function: "apply", merges: false, ordered: false, tieFree: false, ...job, steps };
  const [{ answers }] = await Array.fromAsync(playInFlink([script]));
  const player = inProcess(script);
  for (const step of steps) await player.take(step);
  return {
    flink: answers.flatMap(({ results }) => results.map((row) => row[3])),
    tidegate: (await player.read("results")).map(({ value }) => value),
  };
}

test("Flink loses a merged session's events to an event whose window fits it exactly; Tidegate keeps them", async () => {
  // The windows are [0, 5), [5, 10) and then [0, 10).
  const events = [event(1, 0, 0), event(2, 5, 0), event(3, 0, 1)];
  const job = { assigner: { type: "dynamicSession", size: 5 }, merges: true };
  assert.deepEqual(await play(job, [{ events, watermark: 100 }]), { flink: [[3]], tidegate: [[1, 2, 3]] });
});

test("a timeout deletes Flink's cleanup timer, and with it the result at the window's end", async () => {
  const trigger = { type: "timeout", n: 5, inner: { type: "eventTime" }, resetOnEvent: false, clearOnTimeout: true };
  const steps = [{ events: [event(1, 0)] }, { elapse: 10 }, { watermark: "end" }];
  const job = { assigner: { type: "tumbling", size: 10 }, trigger };
  assert.deepEqual(await play(job, steps), { flink: [[1]], tidegate: [[1], [1]] });
});

test("after a stall Flink replays every tick of the wall clock; Tidegate fires once", async () => {
  const steps = [{ events: [event(1, 0)] }, { jump: 35 }];
  const job = { assigner: { type: "global" }, trigger: continuous };
  assert.deepEqual(await play(job, steps), { flink: [[1], [1], [1]], tidegate: [[1]] });
});

test("a trigger that ticks on the wall clock fires at an event-time window's end only in Tidegate", async () => {
  const steps = [{ events: [event(1, 5000)], watermark: 6000 }];
  const job = { assigner: { type: "tumbling", size: 100 }, trigger: continuous };
  assert.deepEqual(await play(job, steps), { flink: [], tidegate: [[1]] });
});
