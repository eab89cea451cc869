import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually, rows, scratch, serve } from "../support/server.ts";

const INPUT = `pipeline("in").eventTime("t").watermarks(monotonous()).share({ keep: "7d", key: "user" })`;
const VIEW = `pipeline("p").from(${INPUT}, { since: "start" }).keyBy("k").window(tumbling(10)).aggregate(count())`;

test("in workerd, a view that a deploy adds catches up, and a reset after an erasure recomputes it", async () => {
  const state = scratch();
  const before = await serve(INPUT, { state });
  for (const [t, user] of [
    [1, "ann"],
    [2, "bob"],
    [11, "bob"],
    [3, "bob"],
  ]) {
    await before.pipeline("in").send([{ k: "a", t, user }]);
  }
  await before.stop();
  const server = await serve(VIEW, { state });
  assert.deepEqual(rows(await server.pipeline("p").collect(1)), [["a", 0, 10, 2]]);
  await server.pipeline("in").call("DELETE", "/keys/ann");
  await server.pipeline("p").call("POST", "/reset");
  await eventually(async () => (await server.pipeline("p").status()).replay.state === "live");
  await server.pipeline("in").send([{ k: "a", t: 21, user: "bob" }]);
  assert.deepEqual(rows(await server.pipeline("p").read()), [
    ["a", 0, 10, 1],
    ["a", 10, 20, 1],
  ]);
  assert.deepEqual(
    (await server.pipeline("p").read("late")).map(({ timestamp }) => timestamp),
    [3],
  );
});
