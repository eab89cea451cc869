import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { parse } from "csv-parse/sync";
import { boundedOutOfOrderness } from "tidegate";
import { realData } from "../support/data.ts";
import { counting } from "./support.ts";

const phones = realData("phones.csv");
const earthquakes = realData("earthquakes.json");

async function replay(run, events, batch) {
  for (let from = 0; from < events.length; from += batch) await run.send(events.slice(from, from + batch));
}

test("the advice for the phones is within 1% of a direct calculation", { skip: phones.skip }, async (t) => {
  const lines = parse(readFileSync(phones.path), { columns: true, delimiter: ";" });
  const events = lines.map((line) => ({ k: line["S.Device.ID"], t: Number(line["S.Client.Detection.Time"]) }));
  for (const scope of ["pipeline", "key"]) {
    const newest = new Map();
    const delays = events.map(({ k, t }) => {
      const clock = scope === "key" ? k : "";
      newest.set(clock, Math.max(newest.get(clock) ?? t, t));
      return newest.get(clock) - t;
    });
    delays.sort((a, b) => a - b);
    const run = counting(boundedOutOfOrderness(100), { scope }, 60_000);
    await replay(run, events, 500);
    const { advice } = await run.status();
    assert.deepEqual([advice.events, advice.bounds.length], [10_800, 5]);
    for (const { share, boundMs } of advice.bounds) {
      const exact = delays[Math.ceil(share * delays.length) - 1];
      t.diagnostic(`${scope}, ${share}: ${boundMs} ms for ${exact} ms`);
      assert.ok(boundMs >= exact && boundMs <= exact * 1.01);
    }
    const shareWithin = (ms) => delays.filter((delay) => delay <= ms).length / delays.length;
    assert.ok(advice.current.share >= shareWithin(99) && advice.current.share <= shareWithin(100));
    t.diagnostic(advice.sentence);
  }
});

test("earthquakes in order of update are each in a result or late", { skip: earthquakes.skip }, async (t) => {
  const HOUR = 3_600_000;
  const events = JSON.parse(readFileSync(earthquakes.path, "utf8"))
    .features.map(({ properties }) => properties)
    .sort((a, b) => a.updated - b.updated)
    .map(({ net, time, code }) => ({ k: net, t: time, code }));
  const run = counting(boundedOutOfOrderness(HOUR), {}, HOUR);
  await replay(run, events, 10);
  await run.advance("end");
  const isLate = ({ t }, index) =>
    t - (t % HOUR) + 2 * HOUR <= Math.max(...events.slice(0, index - (index % 10)).map((event) => event.t));
  const names = (list) => list.map(({ k, code }) => k + code).sort();
  const late = (await run.late()).map(({ event }) => event);
  assert.deepEqual(names(late), names(events.filter(isLate)));
  const counted = (await run.results()).reduce((total, { value }) => total + value, 0);
  assert.equal(counted + late.length, 1707);
  t.diagnostic(`${counted} counted, ${late.length} late`);
});
