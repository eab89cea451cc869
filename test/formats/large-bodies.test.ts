import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { after, test } from "node:test";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { pipelineAt } from "../support/server.ts";

// With `?declare=`, the Worker's own code makes the request again, with that length and a stream of its own.
const WORKER = `
import { monotonous, pipeline, sum, tumbling } from "tidegate";
import { createWorker } from "tidegate/worker";
const summing = (name) =>
  pipeline(name).eventTime("t").watermarks(monotonous()).keyBy("k").window(tumbling(10)).aggregate(sum("v"));
export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = createWorker(["mixed", "own", "cut"].map(summing));
export default {
  async fetch(request, env) {
    const { declare, stream } = Object.fromEntries(new URL(request.url).searchParams);
    if (!declare) return app.fetch(request, env);
    const bytes = new Uint8Array(await request.arrayBuffer());
    const start = (controller) => (controller.enqueue(bytes), controller.close());
    const body = stream === "none" ? bytes : new ReadableStream({ start, type: stream === "bytes" ? stream : undefined });
    const headers = { "content-length": declare };
    return app.fetch(new Request(request.url.split("?")[0], { method: "POST", headers, body }), env);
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
  const [pipeline, expected] = [pipelineAt(server.url("mixed")), {}];
  const send = async (_, client) => {
    for (let seq = 0; seq < 3; seq++) {
      // Past 25,000 lines, a body is still being read after its first calls.
      const [key, lines] = [`${client}-${seq}`, 27_000 - 500 * seq - client];
      expected[key] = lines;
      const { json } = await pipeline.call("POST", `/events?sender=${client}&seq=${seq}`, bodyOf(key, lines));
      assert.deepEqual([json.accepted, json.rejected], [lines, []]);
    }
  };
  await Promise.all(Array.from({ length: 3 }, send));
  assert.deepEqual(await sumsOf(pipeline), expected);
});

test("a request that a Worker's own code made is read whole, whatever length it declares", async () => {
  const [pipeline, body] = [pipelineAt(server.url("own")), bodyOf("a", 1000)];
  for (const stream of ["none", "bytes", "chunks"]) {
    for (const declare of [-1000, -1, 0, 1, 1000].map((off) => body.length + off)) {
      const { json } = await pipeline.call("POST", `/events?declare=${declare}&stream=${stream}`, body);
      assert.deepEqual([json.accepted, json.rejected], [1000, []], `${stream}, ${declare}`);
    }
  }
});

test("nothing counts of a body whose sender hangs up halfway", async () => {
  const [url, half] = [new URL(`${server.url("cut")}/events`), bodyOf("a", 1000)];
  const socket = connect(Number(url.port), url.hostname).resume();
  socket.end(`POST ${url.pathname} HTTP/1.1\r\nhost: ${url.host}\r\ncontent-length: ${2 * half.length}\r\n\r\n${half}`);
  await once(socket, "close");
  const pipeline = pipelineAt(server.url("cut"));
  await pipeline.call("POST", "/events", bodyOf("b", 1000));
  assert.deepEqual(await sumsOf(pipeline), { b: 1000 });
});
