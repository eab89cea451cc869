import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { after, test } from "node:test";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { pipelineAt } from "../support/server.ts";

// The Worker's own code makes requests too: several that overlap, or one with the length and stream that are asked for.
const WORKER = `
import { monotonous, pipeline, sum, tumbling } from "tidegate";
import { createWorker } from "tidegate/worker";
const summing = (name) =>
  pipeline(name).eventTime("t").watermarks(monotonous()).keyBy("k").window(tumbling(10)).aggregate(sum("v"));
export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = createWorker(["mixed", "own", "cut"].map(summing));
export default {
  async fetch(request, env) {
    const { overlap, declare, stream } = Object.fromEntries(new URL(request.url).searchParams);
    const post = (body, length, bindings = env) =>
      app.fetch(new Request(request.url.split("?")[0], { method: "POST", headers: { "content-length": length }, body }), bindings);
    if (overlap) {
      const answers = [];
      for (const body of await request.json()) {
        const { promise: reachesShards, resolve } = Promise.withResolvers();
        answers.push(post(body, body.length, { ...env, get WINDOW_SHARD() { return resolve(), env.WINDOW_SHARD; } }));
        await reachesShards;
      }
      return (await Promise.all(answers))[0];
    }
    if (!declare) return app.fetch(request, env);
    const bytes = new Uint8Array(await request.arrayBuffer());
    const start = (controller) => (controller.enqueue(bytes), controller.close());
    return post(stream === "none" ? bytes : new ReadableStream({ start, type: stream === "bytes" ? stream : undefined }), declare);
  },
};`;
const server = await startWorker(await bundle(WORKER), { log() {} });
after(() => server.stop());

const bodyOf = (key, lines) => `{"k":"${key}","t":1,"v":1}\n`.repeat(lines);

async function sumsOf(pipeline) {
  await pipeline.advance("end");
  return Object.fromEntries((await pipeline.read()).map(({ key, value }) => [key, value]));
}

test("bodies that take turns in the same buffers each keep their own events", async () => {
  // Past 25,000 lines, a body is still being read after its first calls.
  const expected = { a: 35_000, b: 34_000, c: 35_500, d: 33_000, e: 35_000 };
  const bodies = Object.entries(expected).map(([key, lines]) => bodyOf(key, lines));
  const pipeline = pipelineAt(server.url("mixed"));
  for (const some of [bodies.slice(0, 3), bodies.slice(3)])
    await pipeline.call("POST", "/events?overlap=1", JSON.stringify(some));
  assert.deepEqual(await sumsOf(pipeline), expected);
});

test("a request that a Worker's own code made is read whole, whatever length it declares", async () => {
  const [pipeline, body] = [pipelineAt(server.url("own")), bodyOf("a", 7000)];
  for (const stream of ["none", "bytes", "chunks"]) {
    for (const declare of [-1000, -1, 0, 1, 1000].map((off) => body.length + off)) {
      const { json } = await pipeline.call("POST", `/events?declare=${declare}&stream=${stream}`, body);
      assert.deepEqual([json.accepted, json.rejected], [7000, []], `${stream}, ${declare}`);
    }
  }
});

test("nothing counts of a body whose sender hangs up halfway", async () => {
  const [url, half] = [new URL(`${server.url("cut")}/events`), bodyOf("a", 7000)];
  const socket = connect(Number(url.port), url.hostname).resume();
  socket.end(`POST ${url.pathname} HTTP/1.1\r\nhost: ${url.host}\r\ncontent-length: ${2 * half.length}\r\n\r\n${half}`);
  await once(socket, "close");
  const pipeline = pipelineAt(server.url("cut"));
  await pipeline.call("POST", "/events", bodyOf("b", 7000));
  assert.deepEqual(await sumsOf(pipeline), { b: 7000 });
});
