import assert from "node:assert/strict";
import { test } from "node:test";
import { rows, serve } from "../support/server.ts";

const server = await serve(`(() => {
  const keyed = (name) => pipeline(name).eventTime("t").watermarks(sourceWatermarks()).keyBy("key");
  const fresh = () => ({ set: new Set(), map: new Map(), big: 2n ** 64n, date: new Date(0), bytes: new Uint8Array(2) });
  const add = (rich, { t }) => {
    rich.set.add(t);
    rich.map.set(t, new Set([BigInt(t)]));
    rich.big += BigInt(t);
    rich.date.setTime(rich.date.getTime() + t);
    rich.bytes[1] += 100;
    return rich;
  };
  const counts = keyed("counts").window(tumbling(10)).allowedLateness(50).emit("final").aggregate(count());
  return [
    keyed("accumulator").window(tumbling(10)).fold(fresh(), add),
    keyed("state").process({
      onEvent(event, { state, registerEventTimeTimer }) {
        state.set("rich", add(state.get("rich") ?? fresh(), event));
        registerEventTimeTimer(9);
      },
      onTimer: (_time, { state, emit }) => emit(state.get("rich")),
    }),
    pipeline("totals").from(counts).windowAll(tumbling(100)).aggregate(sum("value")),
    pipeline("batches").processingTime().keyBy("key").window(globalWindow())
      .trigger(purging(timeoutTrigger(countTrigger(3), 300))).aggregate(count()),
  ];
})()`);

for (const name of ["accumulator", "state"]) {
  test(`Set, Map, BigInt, Date and bytes keep their kind across evictions, in ${name}`, async () => {
    const job = server.pipeline(name);
    for (const t of [1, 2, 2]) {
      await job.send([{ key: "a", t }]);
      await server.evict(name);
    }
    await job.advance(9);
    assert.deepEqual(await job.read("rejected"), []);
    assert.deepEqual((await job.read())[0].value, {
      set: [1, 2],
      map: [
        [1, ["1"]],
        [2, ["2"]],
      ],
      big: "18446744073709551621",
      date: "1970-01-01T00:00:00.005Z",
      bytes: Buffer.of(0, 44).toString("base64"),
    });
  });
}

test("a chain counts each event once, across shards, late events and evictions", async () => {
  const [counts, totals] = [server.pipeline("counts"), server.pipeline("totals")];
  const events = Array.from({ length: 100 }, (_, t) => ({ key: `k${t % 17}`, t }));
  await counts.send(events, { watermark: 120 });
  await Promise.all([server.evict("counts"), server.evict("totals")]);
  await counts.send(events.slice(80), { watermark: 149 });
  assert.deepEqual(rows(await totals.read()), [[null, 0, 100, 120]]);
  assert.deepEqual(await totals.read("late"), []);
});

test("a timeout fires by alarm, with no further request", async () => {
  const job = server.pipeline("batches");
  await job.send(Array(5).fill({ key: "a" }));
  assert.deepEqual(
    (await job.collect(2)).map(({ value }) => value),
    [3, 2],
  );
});
