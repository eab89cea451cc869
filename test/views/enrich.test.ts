import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, tumbling } from "tidegate";
import { testPipeline } from "tidegate/testing";
import { serveLocally } from "../support/local.ts";
import { eventually, serve } from "../support/server.ts";

const byNetwork = (options) =>
  pipeline("p", options)
    .enrich((event, { headers }) => ({ ...event, k: `${event.k} ${headers.get("x-network")}` }))
    .eventTime("t")
    .watermarks(monotonous())
    .keyBy("k")
    .window(tumbling(100))
    .aggregate(count());

for (const size of [20, 200]) {
  test(`a retry of ${size} events from another network keeps the keys of a first try that reached only some shards`, async () => {
    const server = serveLocally(byNetwork());
    const { call, read, advance } = server.pipeline("p");
    const body = JSON.stringify(Array.from({ length: size }, (_, k) => ({ k, t: 1 })));
    const send = (network) => call("POST", "/events?sender=s&seq=0", body, { "x-network": network });
    const reach = server.runtime.call;
    server.runtime.call = (address, ...rest) =>
      address.role === "shard" && address.index % 2 ? Promise.reject(new Error("down")) : reach(address, ...rest);
    assert.equal((await send("home")).status, 503);
    server.runtime.call = reach;
    server.runtime.evict();
    assert.equal((await send("train")).status, 200);
    assert.equal((await send("office")).json.duplicate, true);
    await advance("end");
    const results = await read();
    assert.equal(results.length, size);
    assert.ok(results.every(({ key, value }) => key.endsWith(" home") && value === 1));
  });
}

const ECHO = `pipeline("echo")
  .enrich((_event, { headers, source, sender }) => ({ headers: Object.fromEntries(headers), source, sender }))
  .keyBy("source")
  .process({ onEvent: (event, { emit }) => emit(event) })`;

test("over HTTP and a socket it gets the headers, the source and the sender, and no credentials", async (t) => {
  const secret = "a secret that is long enough for these tests";
  const { url, call, collect } = (await serve(ECHO, { secret })).pipeline("echo");
  const headers = {
    cookie: `id=${secret}`,
    "x-api-key": secret,
    referer: "https://a.test/?token=abc&b=1",
    "x-plan": "pro",
  };
  await call("POST", "/events?source=web&sender=s&seq=0", "{}", headers);
  const socket = new WebSocket(`${url.replace("http", "ws")}/events?source=web&sender=s`, {
    headers: { ...headers, authorization: `Bearer ${secret}` },
  });
  t.after(() => socket.close());
  await eventually(() => socket.readyState === WebSocket.OPEN);
  socket.send("?seq=1\n{}");
  for (const { value } of await collect(2)) {
    assert.deepEqual([value.source, value.sender, value.headers["x-plan"]], ["web", "s", "pro"]);
    assert.equal(value.headers.referer, "https://a.test/?token=&b=1");
    assert.ok(!JSON.stringify(value).includes(secret));
  }
});

test("testPipeline supplies the request, and an event on which it throws is rejected alone", async () => {
  const placed = pipeline("p")
    .enrich((event, { cf, receivedAt }) => ({ country: event.bad ? assert.fail("no place") : cf?.country, receivedAt }))
    .keyBy("country")
    .process({ onEvent: ({ receivedAt }, { emit }) => emit(receivedAt) });
  const harness = testPipeline(placed, { now: 5000 });
  const { rejected } = await harness.send([{}, { bad: true }], { cf: { country: "NO" } });
  assert.deepEqual(rejected, [{ line: 2, reason: "no place" }]);
  assert.deepEqual(
    (await harness.results()).map(({ key, value }) => [key, value]),
    [["NO", 5000]],
  );
});
