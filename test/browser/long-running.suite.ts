import assert from "node:assert/strict";
import { after, test } from "node:test";
import { bundle, withDashboard, workerFor } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { launchChromium } from "../support/browser.ts";
import { arrowsOn, openDashboard, photograph } from "../support/dashboard.ts";
import { pipelineAt, scratch, writePipelines } from "../support/server.ts";

// What the dashboard shows of a Worker that has run for months: local days, money, joins, a rescale and a full table.

const pipelinesWith = (shards) => `(() => {
  const timed = (name, options) => pipeline(name, options).eventTime("at").watermarks(monotonous(), { idleAfter: "1h" });
  const counted = (stream) => stream.keyBy("key").window(tumbling("10s")).aggregate(count());
  const [charges, payments] = ["charges", "payments"].map((name) => timed(name).share());
  const billBy = (name, unit) => pipeline(name, { shards: 1 }).from(charges).keyBy("key")
    .window(calendar(unit, { zone: "Europe/Berlin" })).aggregate({ amount: sumDecimal("amount") });
  const months = billBy("months", "month");
  const paid = pipeline("paid", { shards: 1 }).from(months).keyBy("key").intervalJoin(payments, { on: "key", between: [0, "30d"] });
  return [
    billBy("days", "day"), months, paid,
    counted(timed("growing", { shards: ${shards} })).sink({ name: "archive", async deliver() { await scheduler.wait(28_000); } }),
    counted(timed("filling", { shards: 1, queryRetention: { bytes: 100_000 } })),
  ];
})()`;

const state = scratch();
const deploy = async (shards) =>
  startWorker(await bundle(withDashboard(workerFor(writePipelines(pipelinesWith(shards))))), { state });
const now = Date.now();

const browser = await launchChromium();
let server = await deploy(1);
after(() => Promise.all([browser.close(), server.stop()]));
const api = (name) => pipelineAt(server.url(name));
const visit = (t, name, options) => openDashboard(t, browser, `${server.origin}/#${name}`, options);

await api("filling").send([
  ...Array.from({ length: 4000 }, (_, key) => ({ key, at: now - 20_000 })),
  { key: "z", at: now },
]);
await api("charges").send(
  Array.from({ length: 95 }, (_, day) => Date.UTC(2025, 0, 1 + day, 12)).flatMap((at) => [
    { key: "acme", at, amount: "0.10" },
    { key: "bolt", at, amount: "19.99" },
  ]),
);
await api("growing").send([now - 20_000, now].map((at) => ({ key: "a", at })));
await server.stop();
// The slow sink still has a result to take, so the move lasts for the first test.
server = await deploy(2);
await api("growing").send([{ key: "a", at: now }], { wait: "false" });

test("a table that is filling is red, and a rescale is not", async (t) => {
  const { page, shows, says } = await visit(t, "");
  await shows("#verdict", ["Needs attention: filling"]);
  await says(".failing", /table that \/query reads is \d+% full .* raise the bytes of queryRetention/);
  await shows('.card:has(a[href="#growing"]) .badge', ["changing"]);
  await photograph(page, "rescaling");
  await page.click('#graph a[href="#growing"]');
  await says("#changes", "moving from 1 to 2 shards: earlier output has yet to reach sink archive");
  await shows("#faults li", []);
});

for (const [screen, width] of Object.entries({ desktop: 1280, phone: 360 })) {
  test(`on a ${screen}, each input of a join has an arrow that passes behind no card`, async (t) => {
    const { page, says } = await visit(t, "", { viewport: { width, height: 800 } });
    await says('.card:has(a[href="#paid"])', "intervalJoin(0 to 30d) · 1 shard · from months and payments");
    await says('.card:has(a[href="#payments"])', "Events, all inputs");
    assert.deepEqual(await arrowsOn(page), ["charges days", "charges months", "months paid", "payments paid"]);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), width);
    await photograph(page, `${screen}-graph`);
  });
}

test("days go by their names in their own zone, also where the clocks change", async (t) => {
  const { page, shows, says } = await visit(t, "days");
  await says("#zone", "Europe/Berlin");
  await page.fill("#from", "2025-03-30T00:00");
  await page.fill("#to", "2025-04-01T00:00");
  await page.click("#ask .primary");
  await shows("#stored .time", ["2025-03-31", "2025-03-31", "2025-03-30", "2025-03-30"]);
  await page.hover("#stored-chart .u-over", { position: { x: 5, y: 50 } });
  await says("#stored-chart .u-legend", "2025-03-30 00:00:00");
  await photograph(page, "local-days");
});

test("exact sums are charted and ranked, and the month so far is a table", async (t) => {
  const { page, shows } = await visit(t, "months", { viewport: { width: 360, height: 740 } });
  await shows("#open td", ["acme", "2025-04", "amount 0.5", "open", "bolt", "2025-04", "amount 99.95", "open"]);
  await shows(".window.overhanging", ["0.5", "99.95"]);
  await page.locator("#chart canvas").waitFor();
  await page.selectOption("#order", { label: "Highest amount" });
  await page.click("#ask .primary");
  await shows("#stored tbody tr:nth-child(3) td", ["bolt", "2025-02", "amount 559.72", "on time"]);
  await photograph(page, "phone-months");
});
