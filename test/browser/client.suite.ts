import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, test } from "node:test";
import { mintToken } from "../../src/edge/access/tokens.ts";
import { bundleClient, counted, event, range, tallies } from "../client/support.ts";
import { launchChromium } from "../support/browser.ts";
import { gatewayTo } from "../support/gateway.ts";
import { eventually, serve } from "../support/server.ts";

const secret = "a secret that is long enough for these tests";
const names = range(12).map((index) => `p${index}`);
const server = await serve(tallies(names), { secret });
const script = await bundleClient(["createClient", "subscribe"]);
const html = `<script type="module">import * as tidegate from "/client.js"; window.tidegate = tidegate;</script>`;
const site = createServer(({ url }, response) => {
  const isScript = url === "/client.js";
  response.writeHead(200, { "content-type": isScript ? "text/javascript" : "text/html" }).end(isScript ? script : html);
});
await once(site.listen(0, "127.0.0.1"), "listening");
const origin = `http://localhost:${site.address().port}`;
const token = await mintToken(secret, { pipelines: "*", scopes: ["ingest"], origins: [origin] });
const browser = await launchChromium();
after(async () => {
  await browser.close();
  site.close();
});

/** A new profile and pipeline. No batch leaves by time, so each test says what moves its events. */
async function setUp(t) {
  const name = names.pop();
  const context = await browser.newContext();
  const gateway = await gatewayTo(server.origin);
  t.after(() => context.close());
  const start = (page, options = {}) =>
    page.evaluate(
      ([url, options]) => {
        window.troubles = [];
        window.client = tidegate.createClient(url, { ...options, onError: ({ kind }) => troubles.push(kind) });
      },
      [gateway.url(name), { token, batchMs: 3_600_000, ...options }],
    );
  async function openTab(options) {
    const page = await context.newPage();
    await page.goto(origin);
    if (options !== null) await start(page, options);
    return page;
  }
  return { context, gateway, start, openTab, pipeline: server.pipeline(name) };
}

const send = (page, numbers, more) =>
  page.evaluate(
    (events) => events.map(client.send),
    numbers.map((n) => event(n, more)),
  );
const flush = (page, timeoutMs = 30_000) => page.evaluate((ms) => client.flush(ms), timeoutMs);
const troubled = (page) => eventually(() => page.evaluate(() => troubles.includes("delayed")));
const reaches = (pipeline, n) => eventually(async () => (await pipeline.status()).watermark === event(n).at - 1);

test("offline and back: every event counts once, from another origin and with no preflight", async (t) => {
  const { context, gateway, openTab, pipeline } = await setUp(t);
  const page = await openTab({ batchBytes: 500 });
  await send(page, range(50));
  assert.equal(await flush(page), true);
  await context.setOffline(true);
  await send(page, range(50, 50));
  assert.equal(await flush(page, 100), false);
  await troubled(page);
  await context.setOffline(false);
  await reaches(pipeline, 99);
  assert.deepEqual(await counted(pipeline), range(100));
  const kinds = gateway.requests.map(({ method, headers }) => `${method} ${headers.origin} ${headers["content-type"]}`);
  assert.deepEqual([...new Set(kinds)], [`POST ${origin} text/plain;charset=UTF-8`]);
});

test("a reload keeps a batch whose answer was lost, those behind it, and events not yet in a batch", async (t) => {
  const { gateway, start, openTab, pipeline } = await setUp(t);
  let losesAnswers = true;
  gateway.intercept = (_, forward) => forward().then((response) => (losesAnswers ? null : response));
  const page = await openTab({ batchBytes: 500 });
  await send(page, range(60));
  await troubled(page);
  await page.reload();
  assert.equal(new Set(gateway.requests.map(({ query }) => query.seq)).size, 1);
  losesAnswers = false;
  await start(page);
  await send(page, [60]);
  assert.equal(await flush(page), true);
  assert.deepEqual(await counted(pipeline), range(61));
});

test("closing the tab sends what waits, the page's own last event too, and the next visit doubles nothing", async (t) => {
  const { openTab, pipeline } = await setUp(t);
  const page = await openTab();
  await flush(page);
  await page.evaluate((last) => addEventListener("pagehide", () => client.send(last)), event(20));
  await send(page, range(20));
  await page.close({ runBeforeUnload: true });
  await reaches(pipeline, 20);
  assert.equal(await flush(await openTab()), true);
  assert.deepEqual(await counted(pipeline), range(21));
});

test("a full batch in flight and a full one behind it both outlive the tab", async (t) => {
  const { gateway, openTab, pipeline } = await setUp(t);
  const { promise: closed, resolve } = Promise.withResolvers();
  gateway.intercept = (_, forward) => closed.then(forward);
  const page = await openTab();
  await flush(page);
  await send(page, range(60), { text: "é".repeat(500) });
  await eventually(() => gateway.requests.length === 1);
  await page.close({ runBeforeUnload: true });
  await eventually(() => gateway.requests.length === 2);
  resolve();
  await reaches(pipeline, 59);
  assert.ok(gateway.requests.every(({ body }) => Buffer.byteLength(body) > 31_000));
  assert.deepEqual(await counted(pipeline), range(60));
});

test("a tab closed during an outage leaves its events for the next visit", async (t) => {
  const { gateway, openTab, pipeline } = await setUp(t);
  let isDown = true;
  gateway.intercept = (_, forward) => (isDown ? null : forward());
  const page = await openTab();
  await send(page, range(5));
  await flush(page, 0);
  await troubled(page);
  await send(page, range(5, 5));
  await Promise.all([page.waitForEvent("close"), page.close({ runBeforeUnload: true })]);
  isDown = false;
  assert.equal(await flush(await openTab()), true);
  assert.deepEqual(await counted(pipeline), range(10));
});

test("two tabs fill and drain one queue at once, and every event counts once", async (t) => {
  const { context, gateway, openTab, pipeline } = await setUp(t);
  const tabs = [await openTab({ batchBytes: 300 }), await openTab({ batchBytes: 300 })];
  gateway.intercept = (_, forward) => {
    const isLost = gateway.requests.length % 7 === 0;
    return forward().then((response) => (isLost ? null : response));
  };
  await context.setOffline(true);
  await Promise.all(tabs.map((page, index) => send(page, range(100, index * 100))));
  await Promise.all(tabs.map(troubled));
  await context.setOffline(false);
  await Promise.all(tabs.map((page, index) => send(page, range(100, 200 + index * 100))));
  assert.deepEqual(await Promise.all(tabs.map((page) => flush(page))), [true, true]);
  assert.deepEqual(await counted(pipeline), range(400));
});

const numbersOf = ({ requests }) => [...new Set(requests.map(({ query }) => `${query.sender} ${query.seq}`))].sort();
const sendersOf = ({ requests }) => new Set(requests.map(({ query }) => query.sender));

test("a browser keeps its sender across reloads, links and closed tabs, last events included", async (t) => {
  const { gateway, start, openTab, pipeline } = await setUp(t);
  let page = await openTab(null);
  const ways = [() => page.reload(), () => page.goto(`${origin}/other`), () => page.close().then(() => openTab(null))];
  for (const [visit, moveOn] of [...ways, ...ways].entries()) {
    await start(page);
    await send(page, [3 * visit]);
    assert.equal(await flush(page), true);
    await page.evaluate(
      ([first, second]) => {
        addEventListener("pagehide", () => client.send(first));
        addEventListener("visibilitychange", () => client.send(second));
      },
      [event(3 * visit + 1), event(3 * visit + 2)],
    );
    const opened = await moveOn();
    if (page.isClosed()) page = opened;
  }
  await start(page);
  assert.equal(await flush(page), true);
  const [sender] = sendersOf(gateway);
  assert.deepEqual(
    numbersOf(gateway),
    range(18)
      .map((seq) => `${sender} ${seq}`)
      .sort(),
  );
  assert.deepEqual(await counted(pipeline), range(18));
});

test("tabs that are open together never share a number, and later tabs reuse their senders", async (t) => {
  const { gateway, openTab, pipeline } = await setUp(t);
  for (const _round of range(3)) {
    const tabs = await Promise.all(range(3).map(() => openTab()));
    // Equal bodies under one number would be taken for a retry.
    for (const page of tabs) await send(page, [1]).then(() => flush(page));
    await Promise.all(tabs.map((page) => page.evaluate(() => client.close())));
  }
  assert.deepEqual([sendersOf(gateway).size, numbersOf(gateway).length], [3, 9]);
  assert.equal((await counted(pipeline)).length, 9);
});

test("a sender is not taken up after a crash, or when the server may have forgotten it", async (t) => {
  const { context, gateway, start, openTab, pipeline } = await setUp(t);
  const sendOne = (page) => send(page, [1]).then(() => flush(page));
  const first = await openTab();
  await sendOne(first);
  await first.reload();
  await start(first);
  await sendOne(first);
  await Promise.all([first.waitForEvent("crash"), first.goto("chrome://crash").catch(() => {})]);
  await first.close();
  const second = await openTab();
  await sendOne(second);
  await second.evaluate(() => client.close());
  await context.clock.setSystemTime(Date.now() + 4 * 86_400_000);
  await sendOne(await openTab());
  assert.deepEqual([sendersOf(gateway).size, gateway.requests.map(({ query }) => query.seq).join()], [3, "0,1,0,0"]);
  assert.equal((await counted(pipeline)).length, 4);
});

test("a queue that an older client left is sent with its numbers", async (t) => {
  const { gateway, start, openTab, pipeline } = await setUp(t);
  const page = await openTab(null);
  const bodies = range(2).map((n) => `${JSON.stringify(event(n))}\n`);
  await page.evaluate(
    ([name, [tried, untried]]) => {
      const request = indexedDB.open(name, 1);
      request.onupgradeneeded = () => {
        const store = request.result.createObjectStore("batches", { keyPath: "id", autoIncrement: true });
        store.put({ body: tried, bytes: tried.length, sender: "old", seq: 0 });
        store.put({ body: untried, bytes: untried.length });
      };
      return new Promise((resolve) => request.addEventListener("success", () => resolve()));
    },
    [`tidegate ${gateway.url(pipeline.url.split("/").at(-1))} `, bodies],
  );
  await start(page);
  assert.equal(await flush(page), true);
  assert.deepEqual([gateway.requests[0].query.sender, await page.evaluate(() => troubles)], ["old", []]);
  assert.deepEqual(await counted(pipeline), range(2));
});

test("a queue of a newer format is left alone, and sending goes on from memory", async (t) => {
  const { gateway, start, openTab, pipeline } = await setUp(t);
  const page = await openTab(null);
  const name = `tidegate ${gateway.url(pipeline.url.split("/").at(-1))} `;
  await page.evaluate(
    (name) => new Promise((resolve) => indexedDB.open(name, 2).addEventListener("success", () => resolve())),
    name,
  );
  await start(page);
  await send(page, range(3));
  assert.equal(await flush(page), true);
  assert.deepEqual(await page.evaluate(() => troubles), ["storage"]);
  assert.deepEqual(await page.evaluate(() => indexedDB.databases()), [{ name, version: 2 }]);
  assert.deepEqual(await counted(pipeline), range(3));
});

test("a page follows results across a dropped connection", async (t) => {
  const { gateway, openTab, pipeline } = await setUp(t);
  const page = await openTab(null);
  await page.evaluate(
    ([url, token]) => {
      window.seen = [];
      tidegate.subscribe(url, { token, onItem: ({ value }) => seen.push(value[0].n) });
    },
    [gateway.url(pipeline.url.split("/").at(-1)), await mintToken(secret, { pipelines: "*", scopes: ["read"] })],
  );
  for (const n of range(3)) {
    await pipeline.send([event(n, { at: n * 3_600_000 })], { watermark: (n + 1) * 3_600_000 - 1 });
    await eventually(() => page.evaluate((n) => seen.includes(n), n));
    gateway.dropSockets();
  }
  assert.deepEqual(await page.evaluate(() => seen), range(3));
});
