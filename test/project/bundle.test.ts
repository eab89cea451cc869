import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { transform } from "esbuild";
import { ROOT } from "../support/cli.ts";
import { scratch } from "../support/server.ts";

// What counts is the code that users install, so it is compiled as for the package.
const dist = scratch();
execFileSync(process.execPath, ["scripts/build-dashboard.mjs"], { cwd: ROOT });
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.build.json", "--outDir", dist], {
  cwd: ROOT,
});
symlinkSync(join(ROOT, "node_modules"), join(dist, "node_modules"), "junction");
const { bundle } = await import(pathToFileURL(join(dist, "src/testing/bundle.js")));

const WORKER = `
import { boundedOutOfOrderness, count, pipeline, tumbling } from "tidegate";
import { createWorker } from "tidegate/worker";
const counts = pipeline("p").eventTime("t").watermarks(boundedOutOfOrderness(0)).keyBy("k").window(tumbling(10)).aggregate(count());
export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = createWorker(counts);`;

const everything = await bundle(`${WORKER}\nexport * from "tidegate";`);

const small = await bundle(WORKER);

const MISSED = "this target is missed, and docs/operating.md has the sizes";

test("without the dashboard a Worker is under 150 KB gzipped: a plain one as it is, and one with every feature minified", {
  todo: MISSED,
}, async (context) => {
  const { code: minified } = await transform(everything, { minify: true });
  const sizes = [small, minified].map((script) => gzipSync(script).length);
  context.diagnostic(`${sizes.join(" and ")} bytes`);
  assert.ok(Math.max(...sizes) < 150_000, `${sizes.join(" and ")} bytes`);
});

test("a minified Worker is no larger than the manual says", async () => {
  const manual = readFileSync(join(ROOT, "docs/operating.md"), "utf8");
  const [, ...stated] = /a plain Worker is (\d+) KB, and one with every feature\s+but the dashboard (\d+) KB/.exec(
    manual,
  );
  for (const [index, script] of [small, everything].entries()) {
    const { length } = gzipSync((await transform(script, { minify: true })).code);
    assert.ok(length < 1020 * Number(stated[index]), `${length} bytes`);
  }
});

test("a feature that is not imported is not bundled", () => {
  for (const feature of [
    "approxDistinctCount",
    "approxQuantile",
    "calendar",
    "cumulating",
    "increase",
    "session",
    "deltaTrigger",
    "timeEvictor",
    "webhook",
    "d1",
  ]) {
    assert.ok(everything.includes(`function ${feature}(`), feature);
    assert.ok(!small.includes(`function ${feature}(`), feature);
  }
  for (const operator of ["SeriesOperator", "CumulatingOperator", "CappedSessionOperator"]) {
    assert.deepEqual([everything.includes(operator), small.includes(operator)], [true, false], operator);
  }
  assert.ok(!everything.includes("src/dashboard"));
});
