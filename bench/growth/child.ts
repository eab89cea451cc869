// Measures one case in a process of its own, and prints the outcome as JSON.
import assert from "node:assert/strict";
import { testPipeline } from "tidegate/testing";
import { Disk } from "../../src/storage/disk.ts";
import { BURSTS } from "./bursts.ts";
import { SAME_WORK, TENFOLD_WORK } from "./dimensions.ts";
import { NOW } from "./parts.ts";

const name = process.argv[2];
const { size, define, before, work, counts, isEndTimed = true } = { ...TENFOLD_WORK, ...SAME_WORK, ...BURSTS }[name];

const cpuMs = () => Object.values(process.cpuUsage()).reduce((user, system) => user + system) / 1000;

let longestMs = 0;
const { atomically } = Disk.prototype;
Disk.prototype.atomically = function (transaction) {
  const start = performance.now();
  const outcome = atomically.call(this, transaction);
  longestMs = Math.max(longestMs, performance.now() - start);
  return outcome;
};

async function measure(n) {
  const job = testPipeline(define(n), { now: NOW });
  await before?.(job, n);
  globalThis.gc();
  const start = cpuMs();
  await work(job, n);
  const workMs = cpuMs() - start;
  await job.advance("end");
  const ms = isEndTimed ? cpuMs() - start : workMs;
  assert.partialDeepStrictEqual((await job.status()).counts, { rejected: 0, ...counts(n) });
  return ms;
}

if (size === undefined) {
  console.log(JSON.stringify({ ms: await measure(), longestMs }));
} else {
  // The smaller size is measured last, when all its code has been compiled.
  await measure(size);
  const tenfoldMs = await measure(10 * size);
  console.log(JSON.stringify({ ms: await measure(size), tenfoldMs, longestMs }));
}
