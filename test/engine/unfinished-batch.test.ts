import assert from "node:assert/strict";
import { test } from "node:test";
import { count, pipeline, sourceWatermarks, tumbling } from "tidegate";
import { serveLocally } from "../support/local.ts";
import { restore, save } from "../support/savepoints.ts";

const ballast = "x".repeat(100_000);
const keyed = (options) => pipeline("p", options).eventTime("t").watermarks(sourceWatermarks()).keyBy("k");

/** Its results fill a slice of work with every twenty or so events. */
function wordy(options) {
  return keyed(options).process({
    onEvent({ t, bad }, { emit }) {
      if (bad) throw new Error("bad event");
      emit([t, ballast]);
    },
  });
}

const eventsOf = (length, make) =>
  JSON.stringify(Array.from({ length }, (_, t) => ({ k: `key ${t % 7}`, t, ...make?.(t) })));

test("the answer counts the late events that had to wait, and so does the answer to a retry", async () => {
  const local = serveLocally(keyed({ shards: 1 }).window(tumbling(10)).aggregate(count()));
  const remote = local.pipeline("p");
  await remote.call("POST", "/advance", '{"to":1000}');
  const body = eventsOf(150, () => ({ text: ballast.slice(0, 25_000) }));
  for (const duplicate of [false, true]) {
    const { json } = await remote.call("POST", "/events?sender=s&seq=0", body);
    assert.deepEqual([json.accepted, json.late, json.duplicate], [150, 150, duplicate]);
  }
});

test("an event that fails after it has waited is in the answer, also when a shard's first reply is lost", async () => {
  let isLost = true;
  const wrap = (runtime) => ({
    ...runtime,
    async call(address, method, args) {
      const answer = await runtime.call(address, method, args);
      if (method !== "take" || answer.value?.status !== "taken" || !isLost) return answer;
      isLost = false;
      return runtime.call(address, method, args);
    },
  });
  // It is too large to go in a group, so the edge calls the shard itself.
  const body = eventsOf(140, (t) => ({ bad: t === 139, text: ballast.slice(0, 2000) }));
  const first = await serveLocally(wordy({ shards: 1 }))
    .pipeline("p")
    .call("POST", "/events", body);
  assert.equal(first.json.setAside, 1);
  assert.match(first.json.hint, /bad event/);
  const again = await serveLocally(wordy({ shards: 1 }), { wrap })
    .pipeline("p")
    .call("POST", "/events", body);
  assert.deepEqual([isLost, again.json.setAside], [false, 1]);
});

test("behind a full outbox a batch is acknowledged and waits, and a savepoint carries it to other shards", async () => {
  const down = { name: "down", deliver: () => Promise.reject(new Error("down")) };
  const stalled = serveLocally(wordy({ shards: 1, outboxBytes: 1_000_000 }).sink(down)).pipeline("p");
  assert.equal((await stalled.call("POST", "/events", eventsOf(140))).status, 200);
  assert.ok((await stalled.call("GET", "")).json.counts.results < 50);
  assert.equal((await stalled.call("POST", "/events", eventsOf(1))).status, 429);
  const delivered = [];
  const up = { name: "down", deliver: ({ items }) => void delivered.push(...items.map(({ value }) => value[0])) };
  const restored = serveLocally(wordy({ shards: 3 }).sink(up));
  await restore(restored.pipeline("p"), await save(stalled));
  await restored.elapse(60_000);
  assert.deepEqual(
    delivered.sort((a, b) => a - b),
    Array.from({ length: 140 }, (_, t) => t),
  );
});
