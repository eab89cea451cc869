import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually, rows, scratch, serve } from "../support/server.ts";

const define = ([relays, view, next]) => `pipeline("next", { shards: ${next} })
  .from(pipeline("view", { shards: ${view} })
    .from(pipeline("in", { relays: ${relays} }).eventTime("t").watermarks(monotonous()).share())
    .keyBy("k").window(tumbling(10)).aggregate(count()))
  .windowAll(tumbling(20)).aggregate(sum("value"))`;

test("an input, its view and the pipeline after that all change by deploys, and no request fails", async () => {
  const state = scratch();
  const batchOf = (seq) => Array.from({ length: 200 }, (_, index) => ({ k: `k${index}`, t: 7 * seq }));
  let server = await serve(define([0, 2, 1]), { state });
  for (const [seq, counts] of [
    [0, 2, 1],
    [3, 5, 2],
    [0, 1, 3],
  ].entries()) {
    if (seq > 0) {
      await server.stop();
      server = await serve(define(counts), { state });
    }
    const send = (number) => server.pipeline("in").send(batchOf(number), { sender: "s", seq: number, wait: false });
    if (seq > 0) assert.equal((await send(seq - 1)).json.duplicate, true);
    assert.equal((await send(seq)).status, 200);
  }
  assert.equal((await server.pipeline("in").advance("end")).status, 200);
  assert.deepEqual(rows(await server.pipeline("next").read()), [[null, 0, 20, 600]]);
  for (const name of ["in", "view", "next"]) {
    await eventually(async () => (await server.pipeline(name).status()).rescaling.length === 0);
  }
});
