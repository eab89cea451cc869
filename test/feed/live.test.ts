import assert from "node:assert/strict";
import { get } from "node:http";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { openEvents, openSocket } from "../support/live.ts";
import { eventually, serve } from "../support/server.ts";

const server = await serve(`[
  ...["socket", "events", "keys", "many-keys", "backlog", "tiny"].map((name) =>
    pipeline(name, { shards: 2, retention: name === "tiny" ? { bytes: 1 } : {} })
      .keyBy("key").countWindow(1)
      .process(([{ n, pad = 0 }], context) => {
        if (n < 0) context.output("negative", n);
        return pad ? { n, pad: "x".repeat(pad) } : { n };
      })),
]`);

const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const events = (from, to, more = {}) => range(from, to).map((n) => ({ key: "a", n, ...more }));
const numbers = ({ items }) => items.map(({ value }) => value.n);
const reaches = (reader, count) => eventually(() => reader.items.length >= count, 60_000);

test("a socket gets the backlog and then what is new, through an eviction, and resumes from its cursor", async () => {
  const { url, send, read } = server.pipeline("socket");
  const early = await openSocket(`${url}/results`);
  assert.deepEqual(early.messages, [{ items: [], cursor: "0" }]);
  await server.evict("socket");
  await send(events(0, 3));
  const [all, fresh] = [await openSocket(`${url}/results`), await openSocket(`${url}/results?after=end`)];
  await server.evict("socket");
  await send(events(3, 6));
  await Promise.all([reaches(early, 6), reaches(all, 6), reaches(fresh, 3)]);
  assert.deepEqual(all.items, await read());
  assert.deepEqual([early, all, fresh].map(numbers), [range(0, 6), range(0, 6), range(3, 6)]);

  all.socket.close(1000);
  assert.equal(await eventually(() => all.closeCode), 1000);
  await send(events(6, 9));
  assert.deepEqual(numbers(await openSocket(`${url}/results?after=${all.cursor}`)), range(6, 9));
});

test("server-sent events go on through an eviction, and resume from any event's id", async () => {
  const { url, send, read } = server.pipeline("events");
  await send(events(0, 3));
  const [all, fresh] = [await openEvents(`${url}/results`), await openEvents(`${url}/results?after=end`)];
  assert.equal(all.response.headers.get("content-type"), "text/event-stream");
  fresh.close();
  await server.evict("events");
  await send(events(3, 6));
  await reaches(all, 6);
  assert.deepEqual(all.items, await read());
  for (const [id, from] of [
    [all.ids[1], 2],
    [fresh.cursor, 3],
  ]) {
    const resumed = await openEvents(`${url}/results?after=end`, { "last-event-id": id });
    await reaches(resumed, 6 - from);
    assert.deepEqual(numbers(resumed), range(from, 6));
  }
});

test("readers of many keys share a read, and each gets its own items whole", async () => {
  const { url, send } = server.pipeline("many-keys");
  const readers = await Promise.all(range(0, 5).map((index) => openSocket(`${url}/results?key=k${index}`)));
  await server.evict("many-keys");
  await send(range(0, 400).map((n) => ({ key: `k${n % 4}`, n, pad: n % 4 === 0 ? 2000 : 0 })));
  await send([{ key: "k4", n: -1 }]);
  await Promise.all(readers.map((reader, index) => reaches(reader, index < 4 ? 100 : 1)));
  const wanted = range(0, 4).map((index) => range(0, 100).map((n) => 4 * n + index));
  assert.deepEqual(readers.map(numbers), [...wanted, [-1]]);
  assert.ok(readers[0].messages[1].items.length < 40, "a large share of the read is cut");
});

test("a live reader gets only its key, and only its stream", async () => {
  const { url, send } = server.pipeline("keys");
  const key = 'ü "&key=\n';
  const address = `${url}/results?${new URLSearchParams({ key })}`;
  const readers = [await openSocket(address), await openEvents(address)];
  const side = await openSocket(`${url}/outputs/negative`);
  for (const n of [1, 2, -3])
    await send([
      { key: "other", n: 10 * n },
      { key, n },
    ]);
  for (const reader of readers) {
    await reaches(reader, 3);
    assert.deepEqual(numbers(reader), [1, 2, -3]);
  }
  await reaches(side, 2);
  assert.deepEqual(new Set(side.items.map(({ value }) => value)), new Set([-3, -30]));
});

test("a backlog of 24 MB", async (t) => {
  const { url, send, call } = server.pipeline("backlog");
  for (let n = 0; n < 240; n += 20) await send(events(n, n + 20, { pad: 100_000 }));
  await send([{ key: "rare", n: 240 }]);

  await t.test("waits for a reader that acknowledges", async () => {
    const reader = await openSocket(`${url}/results?ack=true`);
    await reaches(reader, 10);
    await sleep(500);
    assert.ok(reader.items.length < 30, `${reader.items.length} items came unacknowledged`);
    await server.evict("backlog");
    await eventually(() => reader.socket.send(reader.cursor) ?? reader.items.length === 241, 60_000);
    assert.deepEqual(numbers(reader), range(0, 241));
    reader.socket.close();
  });

  await t.test("is cut short with 429 for one that does not, who resumes with no gap", async () => {
    const first = await openSocket(`${url}/results`);
    assert.equal((await eventually(() => first.problem, 60_000)).status, 429);
    assert.match(first.problem.detail, /ack=true/);
    assert.ok(first.items.length < 180);
    const second = await openSocket(`${url}/results?after=${first.cursor}`);
    await reaches(second, 241 - first.items.length);
    assert.deepEqual([...numbers(first), ...numbers(second)], range(0, 241));
  });

  await t.test("comes whole as server-sent events", async () => {
    const reader = await openEvents(`${url}/results`);
    await reaches(reader, 241);
    assert.deepEqual(numbers(reader), range(0, 241));
  });

  await t.test("is searched to its end for a rare key", async () => {
    assert.deepEqual(numbers((await call("GET", "/results?key=rare")).json), [240]);
    const reader = await openSocket(`${url}/results?key=rare`);
    await reaches(reader, 1);
    assert.deepEqual(numbers(reader), [240]);
  });
});

test("an expired or foreign cursor is refused before the stream opens", async () => {
  const { url, send, call } = server.pipeline("tiny");
  await send(events(0, 1));
  const { cursor } = (await call("GET", "/results")).json;
  for (const n of [1, 2]) await send(events(n, n + 1));
  const upgrade = { connection: "upgrade", upgrade: "websocket", "sec-websocket-version": "13" };
  const headers = { ...upgrade, "sec-websocket-key": "MDEyMzQ1Njc4OWFiY2RlZg==" };
  for (const [path, status, detail] of [
    [`/results?after=${cursor}`, 410, /retention has dropped 1 of/],
    [`/late?after=${cursor}`, 400, /no cursor of this stream/],
    ["/results?after=yesterday", 400, /no cursor of this stream/],
  ]) {
    const { response } = await openEvents(url + path);
    assert.equal(response.status, status);
    assert.match((await response.json()).detail, detail);
    assert.equal((await call("GET", path)).status, status);
    const refusal = await new Promise((resolve) => get(url + path, { headers }, resolve).on("upgrade", resolve));
    assert.equal(refusal.resume().statusCode, status);
  }
});
