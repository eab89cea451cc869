import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { serveLocally } from "../support/local.ts";
import { restore, save } from "../support/savepoints.ts";
import { rows } from "../support/server.ts";

const keyed = (options) => t.pipeline("p", { shards: 2 }).eventTime("t").watermarks(t.monotonous(), options).keyBy("k");
const at = (...times) => times.map((time) => ({ k: "a", t: time }));
const everyKey = (count) => Array.from({ length: count }, (_, k) => ({ k, t: 1 }));

const FINALS = {
  "slices of many keys": [(windows) => windows.aggregate(t.count()), t.tumbling(10), 20_000],
  "listed events": [(windows) => windows.process((events) => events.length), t.tumbling(10), 100],
  sessions: [(windows) => windows.aggregate(t.count()), t.session(10), 100],
  "sessions with a maximum": [(windows) => windows.aggregate(t.count()), t.session(10, { max: 50 }), 100],
};

for (const [name, [finish, assigner, keys]] of Object.entries(FINALS)) {
  const chain = (ms) => {
    const finals = finish(keyed().window(assigner).allowedLateness(ms).emit("final"));
    return t.pipeline("next").from(finals).windowAll(t.tumbling(1000)).aggregate(t.sum("value"));
  };
  for (const way of ["a deploy", "a restore"]) {
    test(`final results that ${way} with less lateness makes due reach the next pipeline in time: ${name}`, async () => {
      let server = serveLocally(chain(5000));
      await server.pipeline("p").send(everyKey(keys));
      await server.pipeline("p").advance(3000);
      if (way === "a deploy") server.deploy(chain(0));
      else {
        const saved = await save(server.pipeline("p"), "?chain=true");
        server = serveLocally(chain(0));
        await restore(server.pipeline("p"), saved);
      }
      assert.equal((await server.pipeline("p").send(at(3500))).status, 200);
      await server.pipeline("p").advance(4500);
      assert.deepEqual(rows(await server.pipeline("next").read()), [
        [null, 0, 1000, keys],
        [null, 3000, 4000, 1],
      ]);
    });
  }
}

test("an event beside a session that less lateness has expired is late, and not rejected", async () => {
  const define = (ms) => keyed().window(t.session(10)).allowedLateness(ms).aggregate(t.count());
  const server = serveLocally(define(5000));
  const p = server.pipeline("p");
  await p.send([...at(1), { k: "b", t: 100 }]);
  server.deploy(define(0));
  const { late, setAside } = (await p.send(at(5))).json;
  assert.deepEqual([late, setAside], [1, undefined]);
});

for (const scope of ["pipeline", "key"]) {
  const define = (ms) => keyed({ scope }).window(t.tumbling(10)).allowedLateness(ms).aggregate(t.count());
  const ways = {
    "a deploy"(server) {
      server.deploy(define(100));
      return server;
    },
    "a deploy down and up again": async (server) => {
      for (const ms of [100, 0, 100]) {
        server.deploy(define(ms));
        await server.pipeline("p").send([{ k: "a", t: 15 }]);
      }
      return server;
    },
    async "a restore"(server) {
      const other = serveLocally(define(100));
      await restore(other.pipeline("p"), await save(server.pipeline("p")));
      return other;
    },
  };
  for (const [way, raise] of Object.entries(ways)) {
    test(`more lateness by ${way} reopens no window, with the scope "${scope}"`, async () => {
      const before = serveLocally(define(0));
      await before.pipeline("p").send(at(1, 2, 15));
      const p = (await raise(before)).pipeline("p");
      assert.equal((await p.send(at(3, 25))).json.late, 1);
      assert.equal((await p.send(at(16))).json.late, 0, "windows that close after it have the new lateness");
    });
  }
}

test("a deploy that lets keys' own time run on applies to keys that have fallen silent before it", async () => {
  const define = (whenQuiet) => keyed({ scope: "key", whenQuiet }).window(t.tumbling(10)).aggregate(t.count());
  const server = serveLocally(define("hold"));
  const p = server.pipeline("p");
  await p.send(everyKey(50));
  server.deploy(define("advance"));
  await p.send([]);
  await server.elapse(61_000);
  assert.equal((await p.read()).length, 50);
});
