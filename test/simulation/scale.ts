import { boundedOutOfOrderness, count, pipeline, tumbling } from "tidegate";
import { ingest } from "../../src/ingest/ingest.ts";
import { advance } from "../../src/ingest/time-control.ts";
import { END_OF_TIME } from "../../src/time/clock.ts";
import { Cloud, START } from "./cloud.ts";
import { Reader } from "./witnesses.ts";

const DEVICES = 100_000;
const REQUESTS_PER_MS = 20;
const SHARDS = 64;
const ISOLATES = 50;

/**
 * Sends 20,000 requests a second, of one event each, from 100,000 devices in turn to 64 shards, on a simulated clock.
 * Each device is a source unless `shared`, and numbers its batches if `numbered`. Windows and `idleAfter` are short, so
 * that a short run has results and idle sources too. `peaks` holds, by role, the most calls and alarms that one object
 * got in any second. It throws unless every event is counted.
 */
export async function measureScale({ shared = false, numbered = false, seconds = 6 } = {}) {
  const definition = pipeline("fleet", { shards: SHARDS })
    .eventTime("at")
    .watermarks(boundedOutOfOrderness(100), { idleAfter: 250 })
    .keyBy("device")
    .window(tumbling(250))
    .aggregate(count());
  const { plan } = definition;
  const cloud = new Cloud(definition, { isolates: ISOLATES, copiesMessages: false });
  const peaks = watchPeaks(cloud);
  const requests = Math.round(seconds * 1000) * REQUESTS_PER_MS;
  let late = 0;

  async function post(number) {
    const device = `device${number % DEVICES}`;
    const sequence = numbered ? { sender: device, seq: Math.floor(number / DEVICES), digest: "same" } : undefined;
    const records = [{ line: 1, event: { device, at: cloud.scheduler.now } }];
    const batch = { source: shared ? "default" : device, sequence, records };
    const answer = await cloud.request((runtime) => ingest(runtime, plan, batch));
    late += answer.late;
  }
  for (let number = 0; number < requests; number++) {
    const send = () => post(number).catch((error) => cloud.violate(error.message));
    cloud.scheduler.after(Math.floor(number / REQUESTS_PER_MS), send);
  }
  await cloud.runFor(seconds * 1000 + 3000);
  cloud.onRequest = () => {};

  await cloud.finish(cloud.request((runtime) => advance(runtime, plan, END_OF_TIME)));
  const { results } = await cloud.finish(new Reader(cloud, plan).readAll());
  const counted = results.reduce((total, { value }) => total + value, late);
  if (counted !== requests) throw new Error(`${counted} of ${requests} events came out`);
  return { requests, peaks, peak: Math.max(...Object.values(peaks)) };
}

function watchPeaks(cloud) {
  const peaks = {};
  const lastSecond = new Map();
  cloud.onRequest = ({ name, address: { role } }) => {
    const now = cloud.scheduler.now - START;
    const times = lastSecond.get(name) ?? [];
    times.push(now);
    while (times[0] <= now - 1000) times.shift();
    lastSecond.set(name, times);
    peaks[role] = Math.max(peaks[role] ?? 0, times.length);
  };
  return peaks;
}
