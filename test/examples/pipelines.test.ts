import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { testPipeline } from "tidegate/testing";
import { Fleet } from "../../examples/demo/fleet.ts";
import failureRate from "../../examples/failure-rate.ts";
import lateData from "../../examples/late-data.ts";
import pageViews from "../../examples/page-views.ts";
import pipelines from "../../examples/pipelines.ts";
import sessions from "../../examples/sessions.ts";
import silentDevices from "../../examples/silent-devices.ts";
import temperatures from "../../examples/temperatures.ts";
import topUrls from "../../examples/top-urls.ts";
import { seeded } from "../support/random.ts";
import { rows } from "../support/server.ts";

const view = (url, visitor, at) => ({ url, visitor, at });

test("pipelines.ts lists every example, each under its file's name", () => {
  const files = readdirSync(new URL("../../examples", import.meta.url)).filter((file) => file.endsWith(".ts"));
  const listed = [...pipelines.map(({ name }) => name), "pipelines", "start", "worker"].map((name) => `${name}.ts`);
  assert.deepEqual(listed.sort(), files.sort());
});

test("temperatures gives each sensor's extremes, whatever the order of its readings", async () => {
  const run = testPipeline(temperatures);
  await run.send([
    { sensor: "attic", at: 4000, celsius: 25 },
    { sensor: "cellar", at: 2000, celsius: -3 },
    { sensor: "attic", at: 1000, celsius: 21 },
    { sensor: "attic", at: 7000, celsius: 99 },
  ]);
  assert.deepEqual(rows(await run.results()), [
    ["attic", 0, 5000, { lowest: 21, highest: 25, readings: 2 }],
    ["cellar", 0, 5000, { lowest: -3, highest: -3, readings: 1 }],
  ]);
});

test("page-views counts a view in six windows, and a returning visitor once", async () => {
  const run = testPipeline(pageViews);
  await run.send([view("/", "a", 1000), view("/", "a", 2000), view("/", "b", 15_000)]);
  await run.advance("end");
  assert.deepEqual(
    (await run.results()).map(({ end, value }) => [end, value.views, value.visitors]),
    [[10_000, 2, 1], ...[20, 30, 40, 50, 60].map((second) => [second * 1000, 3, 2]), [70_000, 1, 1]],
  );
});

test("top-urls ranks the pages of each minute", async () => {
  const run = testPipeline(topUrls);
  const views = (url, times, at) => Array.from({ length: times }, () => view(url, "a", at));
  await run.send([...views("/a", 1, 0), ...views("/b", 4, 0), ...views("/c", 2, 0), ...views("/d", 3, 0)]);
  await run.send(views("/a", 9, 13_000));
  await run.advance(19_999);
  const ranks = (await run.results()).map(({ value }) => value.map(({ url, views }) => `${url} ${views}`).join());
  assert.deepEqual(ranks, ["/b 4,/d 3,/c 2", "/a 10,/b 4,/d 3"]);
});

test("sessions splits visits at a pause, and finds the way in and out by event time", async () => {
  const run = testPipeline(sessions);
  await run.send([view("/buy", "a", 9000), view("/", "a", 1000), view("/docs", "a", 5000), view("/blog", "a", 30_000)]);
  await run.advance("end");
  assert.deepEqual(rows(await run.results()), [
    ["a", 1000, 19_000, { pages: 3, seconds: 8, from: "/", to: "/buy" }],
    ["a", 30_000, 40_000, { pages: 1, seconds: 0, from: "/blog", to: "/blog" }],
  ]);
});

test("failure-rate alerts only above the rate, and only on enough calls", async () => {
  const run = testPipeline(failureRate);
  const calls = (service, total, failures) =>
    Array.from({ length: total }, (_, at) => ({ service, at, status: at < failures ? 503 : 404 }));
  await run.send([...calls("failing", 10, 3), ...calls("borderline", 10, 2), ...calls("rare", 9, 9)]);
  await run.advance("end");
  assert.deepEqual(rows(await run.results()), [["failing", 0, 10_000, { calls: 10, failures: 3, percent: 30 }]]);
});

test("silent-devices alerts once for a silence, stragglers or not", async () => {
  const run = testPipeline(silentDevices);
  const beat = (device, at) => run.send([{ device, at }]);
  const alerts = async () => (await run.results()).map(({ key, value }) => [key, Date.parse(value.silentSince)]);
  await beat("quiet", 5000);
  await beat("quiet", 1000);
  await beat("busy", 10_000);
  await beat("busy", 20_000);
  assert.deepEqual(await alerts(), []);
  await beat("busy", 23_000);
  assert.deepEqual(await alerts(), [["quiet", 5000]]);
  await beat("quiet", 4000);
  await run.elapse("1m");
  assert.deepEqual(await alerts(), [["busy", 23_000]], "the last device to fall silent is noticed too");
});

test("late-data waits, then corrects, then sets aside", async () => {
  const run = testPipeline(lateData);
  const use = (at, wattHours) => run.send([{ meter: "flat", at, wattHours }]);
  const firstWindow = async () =>
    (await run.results()).filter(({ start }) => start === 0).map(({ timing, value }) => [timing, value.wattHours]);
  await use(11_000, 0);
  await use(9000, 1);
  await use(12_000, 0);
  assert.deepEqual(await firstWindow(), [["onTime", 1]]);
  await use(8000, 2);
  assert.deepEqual(await firstWindow(), [["late", 3]]);
  await use(22_000, 0);
  await use(7000, 4);
  assert.deepEqual(await firstWindow(), []);
  assert.deepEqual(
    (await run.late()).map(({ event }) => event.wattHours),
    [4],
  );
});

test("a minute of the simulated fleet gives every example something to show", async () => {
  const fleet = new Fleet(0, seeded(1).next);
  const batches = Array.from({ length: 60 }, (_, second) => fleet.tick(second * 1000)).flat();
  for (const pipeline of pipelines) {
    const run = testPipeline(pipeline);
    const input = pipeline.plan.upstream?.plan.name ?? pipeline.name;
    for (const { events, source } of batches.filter((batch) => batch.pipeline === input)) {
      assert.deepEqual((await run.send(events, { source })).rejected, []);
    }
    const results = await run.results();
    assert.ok(results.length > 0, `${pipeline.name} has results`);
    if (pipeline !== temperatures && pipeline !== lateData) continue;
    assert.ok(
      results.some(({ revision }) => revision > 0),
      `${pipeline.name} has updates`,
    );
    assert.ok((await run.late()).length > 0, `${pipeline.name} has late events`);
  }
});
