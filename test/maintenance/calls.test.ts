import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, sum, tumbling } from "tidegate";
import { LIMITS } from "../../src/support/limits.ts";
import { PLATFORM } from "../simulation/platform-rules.ts";
import { serveLocally } from "../support/local.ts";
import { restore, save } from "../support/savepoints.ts";

const LARGEST = { shards: LIMITS.shards, relays: 2 * LIMITS.shards };
const first = (options) =>
  pipeline("p0", options).eventTime("t").watermarks(monotonous()).keyBy("k").window(tumbling(10)).aggregate(count());
const after = (upstream, name, options) =>
  pipeline(name, options).from(upstream).keyBy("key").window(tumbling(10)).aggregate(sum("value"));

/** Fails every call past the platform's limit, as the platform does, and notes the most that one request made. */
function serveCapped(pipelines) {
  const most = { edge: 0, delegate: 0 };
  const wrap = (runtime) => {
    let calls = 0;
    const call = (address, method, args) => {
      most.edge = Math.max(most.edge, ++calls);
      if (address.role === "delegate") most.delegate = Math.max(most.delegate, args[0].length);
      return calls > PLATFORM.callsPerRequest
        ? Promise.reject(new Error("Too many calls"))
        : runtime.call(address, method, args);
    };
    return { ...runtime, call };
  };
  return { ...serveLocally(pipelines, { wrap }), most };
}

async function useEveryRoute(t, pipelines, last, query) {
  const server = serveCapped(pipelines);
  const head = server.pipeline("p0");
  await head.send(
    [1, 2, 3].map((time) => ({ k: "a", t: time })),
    { wait: false },
  );
  // The pause makes the savepoint renew its locks.
  const saved = await save(head, query, async () => server.runtime.jumpTo(server.runtime.now() + 800));
  assert.equal((await head.call("POST", `/reset${query}`)).status, 200);
  assert.equal((await head.status()).counts.events, 0);
  await restore(head, saved);
  assert.equal((await head.advance(9)).status, 200);
  assert.equal((await head.call("GET", "/metrics")).status, 200);
  assert.equal((await server.pipeline(last).read())[0].value, 3);
  t.diagnostic(JSON.stringify(server.most));
  assert.ok(server.most.edge <= PLATFORM.callsPerRequest / 2, `${server.most.edge} calls from the edge`);
  // Each of a delegate's calls may be tried four times.
  assert.ok(4 * server.most.delegate <= PLATFORM.callsPerRequest);
}

test("the longest chain, with the most shards and relays at its head, stays within a request's calls", (t) => {
  let chain = first(LARGEST);
  for (let place = 1; place < LIMITS.chainLength; place++) {
    chain = after(chain, `p${place}`, { shards: place % 2 ? 1 : LIMITS.shards, relays: 0 });
  }
  return useEveryRoute(t, chain, chain.name, "?chain=true");
});

test("so do the largest pipeline by itself, and one that feeds many", async (t) => {
  await useEveryRoute(t, first(LARGEST), "p0", "");
  const head = first({ shards: 1 });
  const fed = Array.from({ length: 20 }, (_, index) => after(head, `fed${index}`, { shards: 16 }));
  await useEveryRoute(t, fed, "fed19", "?chain=true");
});

test("so does a batch of 80,000 rows to the most shards", async () => {
  const server = serveCapped(first({ shards: LIMITS.shards }));
  const events = Array.from({ length: 80_000 }, (_, k) => ({ k, t: 1 }));
  assert.equal((await server.pipeline("p0").send(events, { sender: "s", seq: 0 })).json.accepted, 80_000);
  assert.ok(server.most.edge > LIMITS.shards && server.most.edge <= PLATFORM.callsPerRequest / 2);
});
