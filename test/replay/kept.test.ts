import assert from "node:assert/strict";
import { test } from "node:test";
import { count, pipeline, tumbling } from "tidegate";
import { Topology } from "../../src/pipeline/topology.ts";
import { Disk } from "../../src/storage/disk.ts";
import { serveLocally } from "../support/local.ts";
import { restore, save } from "../support/savepoints.ts";
import { rows } from "../support/server.ts";
import { breakCalls, counting, keeping, replaying, timed, total } from "./support.ts";

const HOUR_MS = 3_600_000;
const padded = (t) => [{ k: "a", t, pad: "x".repeat(1000) }];
const keptBy = async (server) => (await server.pipeline("in").status()).kept;
const stopFollowing = (server) => breakCalls(server, (_address, method) => method === "follow");

test("kept events go by age and by size, and leave no alarm", async () => {
  const server = serveLocally(keeping({ keep: { age: "10h", bytes: 40_000 } }));
  for (let t = 0; t < 200; t++) await server.pipeline("in").send(padded(t));
  const { bytes, batches } = await keptBy(server);
  assert.ok(bytes <= 40_000 && batches >= 30, `${batches} batches in ${bytes} bytes`);
  await server.elapse(10 * HOUR_MS - 1);
  assert.equal((await keptBy(server)).batches, batches);
  await server.elapse(HOUR_MS);
  assert.deepEqual(await keptBy(server), { batches: 0, bytes: 0, oldestAt: null, replays: [] });
  assert.equal(server.runtime.hasAlarms, false);
});

test("nothing that a view lacks is dropped, and past the allowance senders wait for it", async () => {
  const input = keeping({ keep: { age: "1h", bytes: 10_000 } }, { outboxBytes: 20_000 });
  const server = serveLocally(counting(replaying("p", input)));
  const mend = stopFollowing(server);
  const send = (seq) => server.pipeline("in").send(padded(seq), { sender: "s", seq });
  let seq = 0;
  while (seq < 100 && (await send(seq)).status === 200) seq++;
  await server.elapse(5 * HOUR_MS);
  const { status, json } = await send(seq);
  assert.deepEqual([status, seq > 25 && seq < 31], [429, true]);
  assert.match(json.detail, /view "p" has stopped/);
  mend();
  await server.elapse(HOUR_MS);
  assert.equal((await send(seq)).status, 200);
  await server.pipeline("in").advance("end");
  assert.equal(total(await server.pipeline("p").read()), seq + 1);
  assert.equal((await keptBy(server)).batches, 1);
});

test("a view that was away for longer than keep stops and says so, and a reset mends it", async () => {
  const input = keeping({ keep: "1h" });
  const view = counting(replaying("p", input));
  const server = serveLocally(view);
  await server.pipeline("in").send(padded(1));
  server.deploy(input);
  await server.pipeline("in").send(padded(2));
  await server.elapse(2 * HOUR_MS);
  server.deploy(view);
  assert.equal((await server.pipeline("in").send(padded(500))).status, 200);
  assert.match(
    (await server.pipeline("p").status()).explanation,
    /no longer keeps the events that it lacks; reset "p"/,
  );
  assert.deepEqual(await server.pipeline("p").read(), []);
  await server.pipeline("p").call("POST", "/reset");
  await server.pipeline("in").advance("end");
  assert.deepEqual(rows(await server.pipeline("p").read()), [["a", 500, 600, 1]]);
});

for (const [change, before] of Object.entries({
  "gains since": (input) => counting(pipeline("p").from(input), 50),
  "has other shards": (input) => counting(replaying("p", input, { shards: 2 }), 50),
  "has other windows": (input) => counting(replaying("p", input)),
})) {
  test(`a running view that ${change} holds up no sender, and its reset recomputes it`, async () => {
    const input = keeping();
    const server = serveLocally(before(input));
    await server.pipeline("in").send(padded(1));
    server.deploy(counting(replaying("p", input), 50));
    assert.equal((await server.pipeline("in").send(padded(2))).status, 200);
    assert.match((await server.pipeline("in").status()).explanation, /View "p" has stopped .*no longer fits/);
    await server.pipeline("p").call("POST", "/reset");
    await server.pipeline("in").advance("end");
    assert.deepEqual(rows(await server.pipeline("p").read()), [["a", 0, 50, 2]]);
  });
}

test("a deploy adds keep to a running input, and one that takes it away deletes what was kept", async () => {
  const define = (input) => counting(pipeline("live").from(input));
  const server = serveLocally(define(timed("in").share()));
  await server.pipeline("in").send(padded(1));
  assert.equal(await keptBy(server), null);
  server.deploy(define(keeping()));
  await server.pipeline("in").send(padded(2));
  assert.equal((await keptBy(server)).batches, 1);
  server.deploy(define(timed("in").share()));
  await server.pipeline("in").send(padded(3));
  server.deploy(define(keeping()));
  assert.equal((await keptBy(server)).batches, 0);
  await server.pipeline("in").advance("end");
  assert.equal(total(await server.pipeline("live").read()), 3);
});

test("a reset of the input empties what it kept, and its views follow what comes next", async () => {
  const server = serveLocally(counting(replaying("p", keeping())));
  for (const t of [1, 2, 900]) await server.pipeline("in").send(padded(t));
  await server.pipeline("in").call("POST", "/reset");
  await server.pipeline("in").send(padded(5));
  await server.pipeline("in").advance("end");
  assert.deepEqual(rows(await server.pipeline("p").read()), [["a", 0, 100, 1]]);
});

test("a reset of a join's other input leaves the kept events alone", async () => {
  const [input, other] = [keeping(), timed("other").share()];
  const server = serveLocally(counting(pipeline("both").from([input, other])));
  await server.pipeline("in").send(padded(1));
  assert.deepEqual((await server.pipeline("other").call("POST", "/reset")).json.pipelines, ["other", "both"]);
  assert.equal((await keptBy(server)).batches, 1);
});

test("the input's savepoint has the kept events and each view's place, and fits other shard counts", async () => {
  const input = keeping();
  const define = (shards) => [counting(replaying("p", input, { shards }), 10_000)];
  const [before, after] = [2, 3].map((shards) => serveLocally(define(shards)));
  const send = (server, seq) =>
    server.pipeline("in").send(
      [0, 1, 2, 3].map((k) => ({ k, t: seq, pad: "x".repeat(25_000) })),
      { sender: "s", seq },
    );
  for (let seq = 0; seq < 30; seq++) {
    // The view is saved with a batch that only one of its shards has, and more that neither has.
    if (seq === 25) breakCalls(before, ({ pipeline, index }, method) => method === "take" && pipeline === "p" && index);
    await send(before, seq);
  }
  await restore(after.pipeline("in"), await save(before.pipeline("in")));
  assert.equal((await send(after, 29)).json.duplicate, true);
  await send(after, 30);
  await after.pipeline("in").advance("end");
  const expected = ["0", "1", "2", "3"].map((key) => [key, 0, 10_000, 31]);
  assert.deepEqual(rows(await after.pipeline("p").read()), expected);
  await after.pipeline("p").call("POST", "/reset");
  assert.deepEqual(rows(await after.pipeline("p").read()), expected);
  assert.match((await after.pipeline("p").call("POST", "/savepoint")).json.detail, /save and restore "in"/);
});

const CLICKS = ["ann", "anna", "bob"].flatMap((user) => ["home", "bob"].map((k) => ({ user, k, t: 1 })));

test("erasing a person takes their kept events, so that no view gets them again and no row has them", async (t) => {
  const written = t.mock.method(Disk.prototype, "write");
  const input = keeping({ key: "user" });
  const server = serveLocally(input);
  const secret = [{ user: "ann", k: "private-page", t: 1 }];
  for (let round = 0; round < 250; round++) await server.pipeline("in").send([...CLICKS, ...secret]);
  const hasSecret = () =>
    written.mock.calls.some(({ this: disk, arguments: [space, number] }) =>
      Buffer.from(disk.read(space, number) ?? []).includes("private-page"),
    );
  assert.equal(hasSecret(), true);
  assert.deepEqual((await server.pipeline("in").call("DELETE", "/keys/ann")).json, { pipelines: ["in"] });
  assert.equal(hasSecret(), false);
  await server.pipeline("in").call("DELETE", "/keys/bob");
  server.deploy(counting(replaying("pages", input)));
  await server.pipeline("in").advance("end");
  assert.deepEqual(rows(await server.pipeline("pages").read()), [
    ["bob", 0, 100, 250],
    ["home", 0, 100, 250],
  ]);
});

test("a key that is erased on a view stays erased after its reset, whatever steps made the key", async () => {
  const input = keeping();
  const users = replaying("users", input).map(({ user }) => ({ k: user.toUpperCase() }));
  const server = serveLocally(counting(users));
  await server.pipeline("in").send(CLICKS);
  await server.pipeline("in").send([{ user: "eve", t: 1 }], { source: "BOB" });
  for (const key of ["ANN", "BOB"]) await server.pipeline("users").call("DELETE", `/keys/${key}`);
  await server.pipeline("users").call("POST", "/reset");
  await server.pipeline("in").advance("end");
  assert.deepEqual(rows(await server.pipeline("users").read()), [["ANNA", 0, 100, 2]]);
});

test("what cannot be replayed is refused at start-up, with the reason", () => {
  const [input, plain] = [keeping(), timed("plain").share()];
  const view = counting(replaying("p", input));
  const joining = (stream) => stream.keyBy("k").asOfJoin(plain, { on: "k" });
  for (const [define, message] of [
    [() => replaying("p", plain), /since needs kept events; end "plain"/],
    [() => replaying("p", input, {}, "yesterday"), /since is "yesterday"; give "start"/],
    [() => replaying("q", view), /since takes one shared input/],
    [() => replaying("p", [input, plain]), /since takes one shared input/],
    [() => joining(replaying("p", input)), /cannot wait for an input that works through kept events/],
    [() => counting(pipeline("q").from([view, plain])), /cannot wait for an input/],
    [() => keeping({ keep: "a week" }), /keep is "a week"/],
    [() => keeping({ keep: 0 }), /nothing would be kept/],
    [() => keeping({ keep: { days: 7 } }), /no option "days"/],
    [() => keeping({ keep: null }), /keep/],
    [() => keeping({ keep: { bytes: 1e10 } }), /may add up to/],
    [() => pipeline("in").processingTime().share({ keep: "1d" }), /need a time of their own/],
  ]) {
    assert.throws(define, { name: "DefinitionError", message });
  }
  const beside = pipeline("q").from([input, plain]).windowAll(tumbling(10)).aggregate(count());
  assert.equal(new Topology([view, beside]).plans.length, 4);
});
