import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { testPipeline } from "tidegate/testing";
import { bills } from "../../examples/metering/pipelines.ts";
import { ROOT, tidegate } from "../support/cli.ts";

const FOLDER = `${ROOT}examples/metering`;

test("the metering example prints the bills that its README shows, which are the counters' rise at each day's price", async () => {
  const args = [`${FOLDER}/pipelines.ts`, `${FOLDER}/readings.csv`, "--pipeline", "bills", "--format", "csv"];
  const { stdout } = await tidegate(["run", ...args]);
  const lines = stdout.trim().split(/\r?\n/);
  assert.ok(readFileSync(`${FOLDER}/README.md`, "utf8").includes(`\n${lines.join("\n")}\n\`\`\``));
  const weekend = 8_235_014 - 8_217_110;
  const weekdays = 8_237_300 - 8_210_400 + 11_872 - weekend;
  assert.deepEqual(lines[1].split(",").slice(3).map(Number), [
    (weekdays + weekend) / 1000,
    (weekdays * 3127 + weekend * 2419) / 1e7,
  ]);
});

test("a reading that comes two days late is billed on its own day, and once", async () => {
  const run = testPipeline(bills);
  const read = (at, wattHours) => run.send([{ meter: "flat", at, wattHours }]);
  await read("2026-01-30T12:00+01:00", 1000);
  await read("2026-02-02T12:00+01:00", 9000);
  await read("2026-01-31T12:00+01:00", 4000);
  await run.advance("end");
  assert.deepEqual(
    (await run.results()).map(({ value }) => value),
    [
      { kWh: "3", euros: "0.7257" },
      { kWh: "5", euros: "1.5635" },
    ],
  );
});
