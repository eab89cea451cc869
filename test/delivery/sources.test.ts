import assert from "node:assert/strict";
import { test } from "node:test";
import { rows, serve } from "../support/server.ts";

test("where sources do not move time, one may say that it is idle or active, but not what cannot be honoured", async () => {
  const counts = '.keyBy("k").window(tumbling("1d")).aggregate(count())';
  const server = await serve(`[
    pipeline("own").eventTime("t").watermarks(monotonous(), { scope: "key" })${counts},
    pipeline("arrival").ingestionTime()${counts},
    pipeline("clock").processingTime()${counts},
  ]`);
  for (const name of ["own", "arrival", "clock"]) {
    const pipeline = server.pipeline(name);
    const put = async (body) => (await pipeline.call("PUT", "/sources/a?wait=true", JSON.stringify(body))).status;
    await pipeline.send([{ k: "a", t: 1 }], { source: "a" });
    for (const state of ["idle", "active"]) assert.equal(await put({ state }), 200);
    for (const body of [{ state: "done" }, { watermark: 5 }]) assert.equal(await put(body), 400);
  }
  const own = server.pipeline("own");
  assert.deepEqual(await own.read(), []);
  await own.advance("end");
  assert.deepEqual(rows(await own.read()), [["a", 0, 86_400_000, 1]]);
});
