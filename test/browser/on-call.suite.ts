import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { launchChromium } from "../support/browser.ts";
import { ROOT } from "../support/cli.ts";
import { arrowsOn, openDashboard, photograph, setHidden } from "../support/dashboard.ts";
import { eventually, pipelineAt, scratch } from "../support/server.ts";

const workerWith = (changedSize) =>
  bundle(
    `import { calendar, count, monotonous, pipeline, sum, topN, tumbling } from "tidegate";
    import { dashboard } from "tidegate/dashboard";
    import { createMeteredWorker } from "./bench/workers/metered.ts";
    const timed = (name, options) => pipeline(name, options).eventTime("at").watermarks(monotonous(), { idleAfter: "1h" });
    const counted = (stream, size = "10s") => stream.keyBy("key").window(tumbling(size)).aggregate(count());
    const usage = timed("usage").share();
    const viewBy = (name, unit) =>
      pipeline(name, { shards: 1 }).from(usage).keyBy("key").window(calendar(unit)).aggregate({ total: sum("n") });
    const daily = viewBy("daily", "day");
    const top = pipeline("top", { shards: 1 }).from(daily).map(({ key, value }) => ({ customer: key, total: value.total }))
      .windowAll(tumbling("1d")).aggregate(topN(3, "total"));
    const down = { name: "billing", deliver() { throw new Error("the receiver answered 500"); } };
    const made = createMeteredWorker([
      counted(pipeline("both", { shards: 1 }).from(["web", "app"].map((name) => timed(name).share()))),
      counted(timed("plain")), daily, viewBy("monthly", "month"), top, counted(timed("held")),
      counted(timed("sinking", { shards: 1, outboxBytes: 1000 })).sink(down), counted(timed("changed"), "${changedSize}"),
    ]);
    export const { WindowShard, WatermarkCoordinator, ResultFeed } = made;
    const page = dashboard();
    export default { fetch: (request, ...rest) => (new URL(request.url).pathname === "/" ? page : made.app).fetch(request, ...rest) };`,
    ROOT,
  );

const state = scratch();
const earlier = await startWorker(await workerWith("1m"), { state });
await pipelineAt(earlier.url("changed")).send([{ key: "a", at: Date.now() }]);
await earlier.stop();
const [server, browser] = await Promise.all([startWorker(await workerWith("2m"), { state }), launchChromium()]);
after(() => Promise.all([browser.close(), server.stop()]));

const api = (name) => pipelineAt(server.url(name));
const visit = (t, name, options) => openDashboard(t, browser, `${server.origin}/#${name}`, options);
const range = (length) => Array.from({ length }, (_, index) => index);
const customers = ["acme", "bolt", "core", "dyne"];
await api("usage").send(
  range(120).flatMap((day) =>
    customers.map((key, n) => ({ key, at: Date.UTC(2025, 0, 1 + day, 12), n: n + 1 + (day % 7) })),
  ),
);
await api("sinking").send([...range(5).map((key) => ({ key, at: Date.now() - 20_000 })), { key: "z", at: Date.now() }]);
await api("held").send([{ key: "a", at: Date.now() - 3_600_000 }], { source: "slow" });
await api("held").send([{ key: "a", at: Date.now() }], { source: "fast" });

test("the overview draws which pipeline feeds which, and what is wrong is red with its cause and remedy", async (t) => {
  const { page, shows, says, texts } = await visit(t, "");
  await shows("#verdict", ["Needs attention: held, sinking, changed"]);
  assert.deepEqual((await texts("#graph h2")).slice(0, 3), ["held", "sinking", "changed"]);
  assert.deepEqual(await arrowsOn(page), ["app both", "daily top", "usage daily", "usage monthly", "web both"]);
  const faultsOf = async (name) => (await texts(`.failing:has(a[href="#${name}"]) p.bad`)).join("\n");
  assert.match(await faultsOf("held"), /"slow" is .* behind .* set maxLag/);
  assert.match(
    await faultsOf("sinking"),
    /outbox of shard 0 is \d+% full.*raise outboxBytes\.\n.*receiver answered 500.*Mend the sink or its receiver/,
  );
  assert.match(await faultsOf("changed"), /from tumbling\(1m\) to tumbling\(2m\)\. Deploy the old .* reset\.$/);
  await photograph(page, "overview");
  await page.click('#graph a[href="#sinking"]');
  await says("#faults", "the receiver answered 500");
  await shows("#last-hour b", ["6", "0", "0"]);
});

test("a watermark that has stood still for minutes is a fault", async (t) => {
  await api("plain").send([{ key: "a", at: Date.now() }], { source: "gate" });
  const { page, says, shows } = await visit(t, "plain");
  await shows("#world .window.open", ["1"]);
  await shows("#faults li", []);
  await page.route("**/sample?*", async (route) => {
    const json = await (await route.fetch()).json();
    json.status.now += 600_000;
    await route.fulfill({ json });
  });
  await page.reload();
  await says("#faults", /held.*source "gate".*mark it "done"/);
});

test("any range and key can be looked up, open windows among them, and days and months go by their names", async (t) => {
  const { page, shows, says, texts } = await visit(t, "daily");
  await page.click("#ask .primary");
  await says("#stored-note", "The first 200 windows");
  await shows("#stored tbody tr:first-child td", ["dyne", "2025-04-30", "total 4", "open"]);
  await page.click("#more");
  await says("#stored-note", "The first 400 windows");
  await photograph(page, "daily");
  await page.fill("#from", "2025-01-06T00:00");
  await page.fill("#to", "2025-01-08T00:00");
  await page.selectOption("#order", "value.total");
  await page.click("#ask .primary");
  await shows("#stored .key", ["dyne", "dyne", "core", "core", "bolt", "bolt", "acme", "acme"]);
  await page.fill("#to", "2024-01-01T00:00");
  await page.click("#ask .primary");
  await says("#stored-note.bad", "later than to");

  await page.click('nav a[href="#monthly"]');
  await says("#name", "monthly");
  await page.fill("#key", "bolt");
  await page.press("#key", "Enter");
  await shows("#results .time", ["2025-03", "2025-02", "2025-01"]);
  await shows("#markers .watermark", ["Watermark 2025-04-30"]);
  const ticks = (await texts(".tick")).filter(Boolean);
  assert.ok(ticks.length > 3 && ticks.every((tick) => /^\d{4}-\d\d$/.test(tick)), String(ticks));
  await page.fill("#to", "");
  await page.selectOption("#order", "");
  await page.click("#ask .primary");
  await shows("#stored .timing", ["open", "on time", "on time"]);
  await photograph(page, "monthly");
});

test("a ranking is a table, and on a phone every tab shows and nothing scrolls sideways", async (t) => {
  const { page, shows } = await visit(t, "top", { viewport: { width: 360, height: 740 } });
  await shows("#results > table > tbody > tr:first-child .ranking tr", [
    "#customertotal",
    "1dyne10",
    "2core9",
    "3bolt8",
  ]);
  await shows("#measure option", ["#1 total", "#2 total", "#3 total"]);
  for (const [name, shown] of [
    ["top", "#board"],
    ["", "#overview"],
  ]) {
    await page.click(`nav a[href="#${name}"]`);
    await page.locator(shown).waitFor();
    const rightEdges = await page.$$eval("nav a, #graph .card", (all) =>
      all.map((each) => each.getBoundingClientRect().right),
    );
    assert.ok(rightEdges.length >= 9 && Math.max(...rightEdges) <= 360, String(rightEdges));
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
    await photograph(page, `phone-${name || "overview"}`);
  }
});

for (const name of ["plain", "usage", ""]) {
  test(`left open, ${name || "the overview"} makes under 0.5 object requests a second, and none while hidden`, async (t) => {
    // The failing sink's retries would count too.
    await api("sinking").call("POST", "/reset");
    const meter = async (kind) => (await (await fetch(`${server.origin}/meter`)).json())[kind];
    const { page } = await openDashboard(t, browser, `${server.origin}/meter`);
    await page.clock.install();
    await page.goto(`${server.origin}/#${name}`);
    await page.locator("#pace", { hasText: "Updates every" }).waitFor();
    let inFlight = 0;
    page.on("request", () => inFlight++).on("requestfinished", () => inFlight--);
    /** The page's clock runs ahead, and waits for each answer. The tab is left and shown again at every step. */
    async function rise(kind, seconds, hidden) {
      const before = await meter(kind);
      for (let passed = 0; passed < seconds; passed += 5) {
        for (const state of [true, hidden]) await setHidden(page, state);
        await page.clock.runFor(5000);
        await sleep(20);
        await eventually(() => inFlight === 0);
      }
      return (await meter(kind)) - before;
    }
    const rate = (await rise("objectRequests", 400, false)) / 400;
    t.diagnostic(`${rate} a second`);
    assert.ok(rate > 0.15 && rate < 0.5, `${rate} a second`);
    // The objects' own alarms go on, but nothing reaches the Worker.
    assert.equal(await rise("workerRequests", 200, true), 0);
  });
}

test("Live polls every second, and turns itself off", async (t) => {
  const { page, says } = await openDashboard(t, browser, `${server.origin}/meter`);
  await page.clock.install();
  await page.goto(`${server.origin}/#plain`);
  await says("#pace", "Updates every 17.1 s");
  await page.click("#live");
  await says("#pace", "Updates every 1 s");
  await page.clock.fastForward(601_000);
  await says("#pace", "Updates every 17.1 s");
});
