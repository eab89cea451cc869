import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { subscribe } from "tidegate/client";
import { mintToken } from "../../src/edge/access/tokens.ts";
import { gatewayTo } from "../support/gateway.ts";
import { eventually, serve } from "../support/server.ts";
import { event, range, tallies } from "./support.ts";

const secret = "a secret that is long enough for these tests";
const names = range(7).map((index) => `p${index}`);
const server = await serve(tallies(names), { secret });

async function setUp(t) {
  const name = names.pop();
  const gateway = await gatewayTo(server.origin);
  const pipeline = server.pipeline(name);
  return {
    gateway,
    pipeline,
    /** Makes one result, which holds event `n`. */
    emit: (n) => pipeline.send([event(n, { at: n * 3_600_000 })], { watermark: (n + 1) * 3_600_000 - 1 }),
    follow(options = {}) {
      const reader = { seen: [], cursors: [], errors: [] };
      const subscription = subscribe(gateway.url(name), {
        token: secret,
        onItem: ({ value }) => reader.seen.push(value[0].n),
        onCursor: (cursor) => reader.cursors.push(cursor),
        onError: (error) => reader.errors.push(error),
        ...options,
      });
      t.after(subscription.close);
      return { ...reader, ...subscription };
    },
  };
}

test("a dropped connection resumes with nothing lost or repeated, even from the end", async (t) => {
  const { gateway, emit, follow } = await setUp(t);
  await emit(0);
  const { seen, cursors, errors } = follow({ after: "end" });
  await eventually(() => cursors.length > 0);
  for (const n of [1, 2]) {
    gateway.dropSockets();
    await emit(n);
    await eventually(() => seen.includes(n));
  }
  assert.deepEqual(seen, [1, 2]);
  assert.deepEqual(
    errors.map(({ final }) => final),
    [false, false],
  );
});

test("a connection that has died in silence is replaced", async (t) => {
  const { gateway, emit, follow } = await setUp(t);
  const { seen, cursors } = follow({ silenceMs: 1000 });
  await eventually(() => cursors.length > 0);
  gateway.muteSockets();
  await emit(0);
  await eventually(() => seen.length > 0);
  assert.deepEqual(seen, [0]);
});

test("a stored cursor and a key choose what comes, and a slow handler keeps the order", async (t) => {
  const { emit, follow } = await setUp(t);
  await emit(0);
  const first = follow();
  await eventually(() => first.seen.length > 0);
  first.close();
  const seen = [];
  const onItem = async ({ value: [{ n }] }) => seen.push(await sleep(n === 3 ? 300 : 0, n));
  follow({ after: first.cursors.at(-1), key: "k0", onItem });
  for (const n of range(6, 1)) await emit(n);
  await eventually(() => seen.length > 1);
  assert.deepEqual([first.seen, seen], [[0], [3, 6]]);
});

test("a token that expires is replaced", async (t) => {
  const { emit, follow } = await setUp(t);
  const lives = ["2s", "1h"];
  const { seen, errors } = follow({
    token: () => mintToken(secret, { pipelines: "*", scopes: ["read"], expiresIn: lives.shift() }),
  });
  await emit(0);
  await eventually(() => errors.length > 0);
  await emit(1);
  await eventually(() => seen.length > 1);
  assert.deepEqual([seen, errors[0].status, errors[0].final], [[0, 1], 401, false]);
});

test("a refusal for good ends the subscription, with its cause", async (t) => {
  const { emit, follow } = await setUp(t);
  await emit(0);
  for (const [options, status] of [
    [{ token: "wrong" }, 401],
    [{ token: await mintToken(secret, { pipelines: "*", scopes: ["ingest"] }) }, 403],
    [{ after: "not a cursor" }, 400],
    [{ stream: "result" }, 404],
  ]) {
    const { errors } = follow(options);
    await eventually(() => errors.length > 0);
    assert.deepEqual([errors[0].status, errors[0].final], [status, true]);
  }
});

test("a handler that throws ends the subscription before its cursor moves", async (t) => {
  const { emit, follow } = await setUp(t);
  await emit(0);
  const { errors, cursors } = follow({ onItem: () => Promise.reject(new Error("no room")) });
  await eventually(() => errors.length > 0);
  assert.match(errors[0].message, /no room/);
  assert.equal(errors[0].final, true);
  const resumed = follow({ after: cursors.at(-1) });
  await eventually(() => resumed.seen.length > 0);
});

test("other streams are followed the same way", async (t) => {
  const { pipeline, follow } = await setUp(t);
  const reasons = [];
  follow({ stream: "rejected", onItem: ({ reason }) => reasons.push(reason) });
  await pipeline.send([event(0, { at: "soon" })]);
  assert.match(await eventually(() => reasons[0]), /soon/);
});
