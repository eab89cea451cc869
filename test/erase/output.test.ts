import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { times } from "../query/support.ts";
import { rows } from "../support/server.ts";
import { KEY, serveWatched, timed } from "./support.ts";

const counts = (stream) => stream.window(t.tumbling(10)).aggregate(t.count());
const keysOf = (items) => items.map(({ key }) => key).sort();

test("rejections go if they carry the key, and a cursor from before reads on", async (context) => {
  const server = serveWatched(context, counts(timed().keyBy("k")));
  const p = server.pipeline("p");
  const lines = ['{"k":"u1","t":1}', '{"k":"u1","t":"never"}', '{"k":"\\u00751"}', '{"k":"u1", broken'];
  const others = ['{"k":"u10", broken', '{"k":"u2","friend":"u1"}'];
  await p.call("POST", "/events?wait=true", [...lines, ...others].join("\n"));
  const before = (await p.call("GET", "/rejected?limit=1")).json;
  const kept = (await p.read("rejected")).slice(-2);
  await server.erase("p", "u1");
  assert.deepEqual((await p.call("GET", `/rejected?after=${before.cursor}`)).json.items, kept);
  assert.deepEqual(
    kept.map(({ text }) => text),
    others,
  );
});

test("a sink that failed halfway gets every other item once, and none of the erased key", async (context) => {
  const taken = [];
  let room = 1;
  const deliver = ({ items }) => {
    if (room-- <= 0) throw new Error("down");
    taken.push(...items);
  };
  const emitting = timed("p", { shards: 1 })
    .keyBy("k")
    .process({ onEvent: ({ n }, { emit }) => emit(n) });
  const server = serveWatched(context, emitting.sink({ name: "hook", deliver }));
  await server.pipeline("p").send(times(3000, (n) => ({ k: n % 2 ? "a" : KEY, t: 1, n })));
  await server.pipeline("p").send([{ k: KEY, t: 2, n: -1 }]);
  assert.equal(taken.splice(0).length, 1000);
  assert.match((await server.erase()).hint, /sink "hook"/);
  assert.ok(!server.stores(KEY));
  room = Infinity;
  await server.elapse(600_000);
  assert.deepEqual(
    taken.map(({ value }) => value),
    times(1500, (index) => 2 * index + 1),
  );
  assert.equal((await server.pipeline("p").status()).outboxBytes, 0);
});

test("an item that a sink refuses during the erasure does not come back as a rejection", async (context) => {
  const [called, refused] = [Promise.withResolvers(), Promise.withResolvers()];
  const sink = { name: "hook", deliver: () => called.resolve() ?? refused.promise };
  const server = serveWatched(context, counts(timed().keyBy("k")).sink(sink));
  const p = server.pipeline("p");
  await p.send([{ k: KEY, t: 1 }]);
  const advancing = p.advance("end");
  await called.promise;
  const erasing = server.erase();
  await new Promise(setImmediate);
  refused.reject(new t.PermanentFailure("no"));
  await Promise.all([advancing, erasing]);
  assert.deepEqual(await p.read("rejected"), []);
  assert.ok(!server.stores(KEY));
});

test("results that the feed has yet to take do not reach it afterwards", async (context) => {
  const server = serveWatched(context, counts(timed("p", { shards: 1 }).keyBy("k")));
  const { call } = server.runtime;
  let isDown = true;
  server.runtime.call = (...args) =>
    isDown && args[1] === "append" ? Promise.reject(new Error("down")) : call(...args);
  const p = server.pipeline("p");
  await p.send([KEY, "a"].map((k) => ({ k, t: 1 })).concat({ k: "z", t: 10 }), { wait: "false" });
  assert.equal((await p.call("DELETE", `/keys/${KEY}`)).status, 503, "it is not done while the feed is down");
  isDown = false;
  await server.erase();
  assert.deepEqual(rows(await p.read()), [["a", 0, 10, 1]]);
  assert.ok(!server.stores(KEY));
});

const clicks = timed("in").share();
const views = ["user", "page"].map((field) => counts(t.pipeline(`${field}s`).from(clicks).keyBy(field)));
const everything = t.pipeline("all").from(clicks).windowAll(t.tumbling(10)).aggregate(t.count());

async function clicked(context, options) {
  const server = serveWatched(context, [...views, everything], options);
  const both = (event) => [KEY, "u"].map((user) => ({ user, ...event }));
  await server.pipeline("in").send([...both({ page: "/", t: 1 }), ...both({ page: "/", t: 11 })]);
  await server.pipeline("in").send([...both({ page: "/", t: 2 }), ...both({ t: 12 }), ...both({ t: "never" })]);
  return server;
}

for (const name of ["in", "users"]) {
  test(`erased on "${name}", a person leaves the input and every view, and totals stay`, async (context) => {
    const server = await clicked(context);
    assert.deepEqual(await server.erase(name), { pipelines: name === "in" ? ["users", "pages"] : ["users"] });
    assert.ok(!server.stores(KEY));
    await server.pipeline("in").advance("end");
    assert.deepEqual(keysOf(await server.pipeline("users").read()), ["u", "u"]);
    assert.deepEqual(rows(await server.pipeline("pages").read()), [
      ["/", 0, 10, 2],
      ["/", 10, 20, 2],
    ]);
    for (const place of ["in rejected", "pages rejected", "pages late", "users late", "all late"]) {
      const [pipeline, stream] = place.split(" ");
      assert.equal((await server.pipeline(pipeline).read(stream)).length, 1, place);
    }
  });
}

test("erased on a view, a key of another view that is spelled alike stays", async (context) => {
  const server = await clicked(context);
  await server.erase("users", "/");
  assert.deepEqual(rows(await server.pipeline("pages").read()), [["/", 0, 10, 2]]);
  assert.equal((await server.pipeline("pages").read("late")).length, 2);
});

test("a token reaches only its own pipelines, and the answer names the others", async (context) => {
  let pipelines: string[];
  const auth = (c, next) => c.set("grant", { pipelines }) ?? next();
  const server = await clicked(context, { auth });
  pipelines = ["in", "users"];
  assert.equal((await server.pipeline("in").call("DELETE", `/keys/${KEY}`)).status, 403);
  assert.match((await server.erase("users")).hint, /pipeline "pages" \(the token is not for it\)/);
  pipelines = undefined;
  assert.equal((await server.pipeline("pages").read("late")).length, 2);
});

test("downstream keeps the key, and says so, until the whole chain is erased", async (context) => {
  const first = counts(timed().keyBy("k"));
  const next = t.pipeline("next").from(first).keyBy("key").window(t.tumbling(100)).aggregate(t.sum("value"));
  const server = serveWatched(context, next);
  await server.pipeline("p").send([1, 101, 150].flatMap((time) => [KEY, "a"].map((k) => ({ k, t: time }))));
  assert.match((await server.erase()).hint, /pipeline "next"/);
  assert.deepEqual(keysOf(await server.pipeline("next").read()), ["a", KEY]);
  assert.deepEqual(await server.erase("p", KEY, "?chain=true"), { pipelines: ["p", "next"] });
  assert.ok(!server.stores(KEY));
  await server.pipeline("p").advance("end");
  assert.deepEqual(rows(await server.pipeline("next").read()), [
    ["a", 0, 100, 1],
    ["a", 100, 200, 2],
  ]);
});

test("an input that names its key spares a view's key that is spelled alike, and finds the person in that view", async (context) => {
  const input = timed("in").share({ key: "user" });
  const server = serveWatched(context, counts(t.pipeline("products").from(input).keyBy("product")));
  await server.pipeline("in").send([1, 11].map((time) => ({ user: 7, product: 42, t: time })));
  await server.pipeline("in").send([7, 42].map((user) => ({ user, product: 42, t: 1 })));
  await server.erase("in", "42");
  assert.deepEqual(rows(await server.pipeline("products").read()), [["42", 0, 10, 1]]);
  assert.deepEqual(
    (await server.pipeline("products").read("late")).map(({ event }) => event.user),
    [7],
  );
});
