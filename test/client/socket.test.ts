import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { mintToken } from "../../src/edge/access/tokens.ts";
import { LIMITS } from "../../src/support/limits.ts";
import { eventually, serve } from "../support/server.ts";
import { counted, countedEvents, event, range, tallies } from "./support.ts";

const secret = "a secret that is long enough for these tests";
const names = range(12).map((index) => `p${index}`);
const server = await serve(tallies(names), { secret });
const fresh = () => server.pipeline(names.pop());
const batch = (seq, ...events) => [`?seq=${seq}`, ...events.map((each) => JSON.stringify(each))].join("\n");

async function open(t, { url }, query = {}) {
  const socket = new WebSocket(
    `${url.replace("http", "ws")}/events?${new URLSearchParams({ token: secret, ...query })}`,
  );
  const answers = [];
  socket.onmessage = ({ data }) => answers.push(JSON.parse(data));
  const closed = new Promise((resolve) => socket.addEventListener("close", ({ code }) => resolve(code)));
  t.after(() => socket.close());
  await once(socket, "open");
  async function ask(...messages) {
    const from = answers.length;
    for (const message of messages) socket.send(message);
    await eventually(() => answers.length === from + messages.length);
    return answers.slice(from);
  }
  return { socket, answers, closed, ask };
}

test("batches sent without waiting are taken and answered in order", async (t) => {
  const pipeline = fresh();
  const { ask } = await open(t, pipeline, { sender: "a", wait: "true" });
  const answers = await ask(...range(20).map((n) => batch(n, event(n, { at: n * 3_600_000 }))));
  assert.deepEqual(
    answers,
    range(20).map((seq) => ({ seq, accepted: 1, late: 0, rejected: [], duplicate: false })),
  );
  assert.deepEqual(await counted(pipeline), range(20));
});

test("a number means the same on a socket as over HTTP", async (t) => {
  const pipeline = fresh();
  await pipeline.send([event(0)], { sender: "a", seq: 0 });
  const { ask } = await open(t, pipeline, { sender: "a" });
  const [again, other] = await ask(batch(0, event(0)), batch(0, event(9)), batch(1, event(1)));
  assert.deepEqual([again.duplicate, other.seq, other.problem.status], [true, 0, 409]);
  assert.equal((await pipeline.send([event(1)], { sender: "a", seq: 1 })).json.duplicate, true);
  assert.deepEqual(await counted(pipeline), [0, 1]);
});

test("a bad or oversized batch is answered, uses up its number, and leaves the socket open", async (t) => {
  const pipeline = fresh();
  const { ask } = await open(t, pipeline, { sender: "a", wait: "true" });
  const answers = await ask(
    `${batch(0, event(0))}\n{oops`,
    batch(1, { at: "soon" }),
    batch(2, { text: "x".repeat(LIMITS.bodyBytes) }),
    "?seq=many\n{}",
    "?seq=3&watermark=5000",
  );
  assert.deepEqual(
    answers.map(({ problem }) => problem?.status),
    [undefined, 400, 413, 400, undefined],
  );
  assert.deepEqual(
    answers[0].rejected.map(({ line }) => line),
    [2],
  );
  assert.equal((await pipeline.status()).watermark, 5000);
});

test("a message may be binary, gzipped or CSV, and needs no first line", async (t) => {
  const pipeline = fresh();
  const { ask } = await open(t, pipeline);
  await ask(
    Buffer.from(JSON.stringify(event(0))),
    Buffer.concat([Buffer.from("?source=b\r\n"), gzipSync(JSON.stringify(event(1)))]),
    "?type=text/csv\nkey,at,n\n1.10,1002,2",
  );
  assert.deepEqual(await countedEvents(pipeline), [event(0), event(1), event(2, { key: "1.10" })]);
});

test("what was sent just before a close still counts", async (t) => {
  const pipeline = fresh();
  const { socket, closed } = await open(t, pipeline, { sender: "a" });
  for (const n of range(10)) socket.send(batch(n, event(n)));
  socket.close();
  await closed;
  await eventually(async () => (await pipeline.status()).watermark === event(9).at - 1);
  assert.deepEqual(await counted(pipeline), range(10));
});

test("a socket takes more batches than a request has calls", async (t) => {
  const pipeline = fresh();
  const { ask } = await open(t, pipeline, { sender: "a" });
  for (const hundred of range(11)) {
    const numbers = range(100).map((n) => 100 * hundred + n);
    const answers = await ask(...numbers.map((n) => batch(n, event(n))));
    assert.deepEqual(
      answers.map(({ seq, accepted }) => [seq, accepted]),
      numbers.map((n) => [n, 1]),
    );
  }
  assert.deepEqual(await counted(pipeline), range(1100));
});

test("a socket outlasts its object's hibernation, and keeps its sender and its token's key", async (t) => {
  const pipeline = fresh();
  const token = await mintToken(secret, { scopes: ["ingest"], pipelines: "*", key: event(0).key });
  const { ask } = await open(t, pipeline, { sender: "a", token });
  await ask(batch(0, event(0)));
  await server.evict(pipeline.url.split("/").at(-1));
  const [again, next, other] = await ask(batch(0, event(0)), batch(1, event(3)), batch(2, event(1)));
  assert.deepEqual([again.duplicate, next.accepted, other.problem.status], [true, 1, 400]);
  assert.deepEqual(await counted(pipeline), [0, 3]);
});

test("a token's key and source bind each batch", async (t) => {
  const pipeline = fresh();
  const token = await mintToken(secret, { pipelines: "*", scopes: ["ingest"], key: "k0", source: "mine" });
  const { socket, answers, closed } = await open(t, pipeline, { token, sender: "a" });
  for (const message of [batch(0, event(0), event(1)), batch("1&source=theirs", event(3)), batch(2, event(6))]) {
    socket.send(message);
  }
  assert.equal(await closed, 4403);
  assert.deepEqual(
    answers.map(({ accepted, problem }) => accepted ?? problem.status),
    [1, 403],
  );
  assert.deepEqual(await counted(pipeline), [0]);
});

test("an idle socket closes when its token expires", async (t) => {
  const token = await mintToken(secret, { pipelines: "*", scopes: ["ingest"], expiresIn: "3s" });
  const { answers, closed } = await open(t, fresh(), { token });
  assert.equal(await closed, 4401);
  assert.match(answers[0].problem.detail, /expired/);
});

test("a wrong way of opening is refused with its cause", async () => {
  const pipeline = fresh();
  assert.equal((await pipeline.call("GET", "/events")).status, 426);
  const opening = (query) =>
    server.miniflare.dispatchFetch(`${pipeline.url}/events?${new URLSearchParams(query)}`, {
      headers: { upgrade: "websocket" },
    });
  assert.equal((await opening({})).status, 401);
  assert.match((await (await opening({ token: secret, seq: "0" })).json()).detail, /belongs to one batch/);
});
