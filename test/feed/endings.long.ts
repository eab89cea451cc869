import assert from "node:assert/strict";
import { get } from "node:http";
import { text } from "node:stream/consumers";
import { describe, test } from "node:test";
import { mintToken } from "../../src/edge/access/tokens.ts";
import { openEvents, openSocket } from "../support/live.ts";
import { eventually, serve } from "../support/server.ts";

const secret = "a secret that is long enough to be one";
const logged = [];
const server = await serve(
  `["reset", "empty", "expiry", "pinned", "overtaken", "stalled"].map((name) =>
    pipeline(name, { shards: 1, retention: { bytes: { overtaken: 1, stalled: 8e6 }[name] ?? 1e9 } })
      .keyBy("key").countWindow(1).process(([{ pad = 0 }]) => "x".repeat(pad)))`,
  { secret, log: (message) => logged.push(message) },
);

const readToken = (name, more) => mintToken(secret, { scopes: ["read"], pipelines: [name], ...more });

async function openBoth(name, token = secret) {
  const address = `${server.url(name)}/results?${new URLSearchParams({ token })}`;
  return Promise.all([openSocket(address), openEvents(address)]);
}

async function assertEnded([socket, events], status, detail) {
  for (const reader of [socket, events]) {
    const problem = await eventually(() => reader.problem, 60_000);
    assert.equal(problem.status, status);
    assert.match(problem.detail, detail);
  }
  await eventually(() => events.ended);
  assert.equal(await eventually(() => socket.closeCode, 60_000), 4000 + status);
}

// workerd takes 10 s to finish a close, so these wait side by side.
describe("a live stream", { concurrency: true }, () => {
  for (const [name, events] of Object.entries({ reset: [{ key: "a" }], empty: [] })) {
    test(`of a feed with ${events.length} items ends with 410 when the pipeline is reset`, async () => {
      const { send, call } = server.pipeline(name);
      if (events.length > 0) await send(events);
      const readers = await openBoth(name);
      await server.evict(name);
      assert.equal((await call("POST", "/reset")).status, 200);
      await assertEnded(readers, 410, /was reset/);
    });
  }

  test("ends with 401 when its token expires, though the feed is quiet and was evicted, and others go on", async () => {
    const lasting = await openBoth("expiry");
    const brief = await openBoth("expiry", await readToken("expiry", { expiresIn: "5s" }));
    const longer = await openBoth("expiry", await readToken("expiry", { expiresIn: "6s" }));
    await server.evict("expiry");
    const ended = Promise.all([brief, longer].map((readers) => assertEnded(readers, 401, /expired/)));
    await eventually(() => longer[0].problem);
    await server.pipeline("expiry").send([{ key: "a" }]);
    for (const reader of lasting) await eventually(() => reader.items.length === 1);
    await ended;
    assert.deepEqual(
      [...brief, ...longer].flatMap(({ items }) => items),
      [],
    );
  });

  test("gives a token that is pinned to a key only that key", async () => {
    const token = await readToken("pinned", { key: "mine" });
    const readers = await openBoth("pinned", token);
    for (const key of ["theirs", "mine"]) await server.pipeline("pinned").send([{ key }]);
    for (const reader of readers) {
      await eventually(() => reader.items.length > 0);
      assert.deepEqual(
        reader.items.map(({ key }) => key),
        ["mine"],
      );
    }
    assert.equal((await openEvents(`${server.url("pinned")}/results?key=theirs&token=${token}`)).response.status, 403);
  });

  test("ends with 410, not a gap, when retention overtakes a slow reader", async () => {
    const reader = await openSocket(
      `${server.url("overtaken")}/results?${new URLSearchParams({ ack: "true", token: secret })}`,
    );
    for (const pad of [1_100_000, 1, 2]) await server.pipeline("overtaken").send([{ key: "a", pad }]);
    await eventually(() => reader.items.length > 0);
    reader.socket.send(reader.cursor);
    assert.match((await eventually(() => reader.problem)).detail, /retention has dropped 1 of/);
    assert.deepEqual(
      reader.items.map(({ value }) => value.length),
      [1_100_000],
    );
  });

  test("of server-sent events is not buffered for a client that has stopped reading", async () => {
    const headers = { accept: "text/event-stream", authorization: `Bearer ${secret}` };
    const unread = await new Promise((resolve) => get(`${server.url("stalled")}/results`, { headers }, resolve));
    for (let sent = 0; sent < 40; sent++) await server.pipeline("stalled").send([{ key: "a", pad: 1_000_000 }]);
    // The feed held back, and so retention got there first.
    assert.match((await text(unread)).slice(-300), /event: problem\ndata: .*"status":410/);
  });
});

test("none of this is an error in the Worker's log", () => {
  // workerd notes it, now and then, when an alarm is cleared just as it comes due.
  assert.deepEqual(
    logged.filter((message) => !message.includes("alarm handler canceled")),
    [],
  );
});
