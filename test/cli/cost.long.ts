import assert from "node:assert/strict";
import { test } from "node:test";
import { billOf } from "../../src/cli/cost/bill.ts";
import { startReceiver } from "../sinks/receiver.ts";
import { tidegate } from "../support/cli.ts";
import { writePipelines } from "../support/server.ts";

const timed = (name) =>
  `pipeline("${name}").eventTime("t").watermarks(boundedOutOfOrderness("5s"), { whenQuiet: "advance" })`;
const counts = `.keyBy("k").window(tumbling("30s")).aggregate({ n: count(), total: sum("v") })`;

async function cost(code, ...options) {
  const { stdout, stderr } = await tidegate(["cost", writePipelines(code), ...options, "--json"]);
  return stdout ? JSON.parse(stdout) : assert.fail(stderr);
}

test("a bill prices each meter, and knows what the two plans include", () => {
  const perRequest = { workerRequests: 1, objectRequests: 2, rowsWritten: 3, rowsRead: 1000, duration: 0.04 };
  const bill = (count) => billOf({ count, everyMs: 86_400_000, batch: 2 }, { pipeline: "p", perRequest });
  const { events, dollars, perMillionEvents, paidPlan, fitsFreePlan } = bill(1_000_000);
  const figures = [events, dollars, perMillionEvents.requestsAndRows, perMillionEvents.duration, paidPlan];
  assert.deepEqual(
    figures.map((figure) => Number(figure.toFixed(2))),
    [60e6, 153, 2.3, 0.25, 5 + 6 + 8.85 + 40 + 5 + 10],
  );
  assert.deepEqual([fitsFreePlan, bill(5000).fitsFreePlan, bill(5001).fitsFreePlan], [false, true, false]);
});

test("a fleet's price is near the floor, and lower over sockets", async () => {
  const file = timed("p") + counts;
  const [http, sockets] = await Promise.all(
    [[], ["--sockets"]].map((more) => cost(file, "--devices", "1000", ...more)),
  );
  assert.equal(http.events, 259_200_000);
  assert.equal(http.meters.workerRequests.amount, http.events);
  assert.ok(http.perMillionEvents.requestsAndRows > 0.45 && http.perMillionEvents.requestsAndRows < 0.9);
  assert.ok(sockets.perMillionEvents.requestsAndRows < 0.45);
  // The coordinator is always waiting for company, and no other object is busy for long.
  const objectsAwake = http.meters.duration.amount / (0.128 * 30 * 86_400);
  assert.ok(objectsAwake > 0.9 && objectsAwake < 1.5, `${objectsAwake}`);
});

test("it prints the load and the verdict, and sends nothing to a sink", async () => {
  const receiver = await startReceiver();
  const file = writePipelines(`${timed("p")}${counts}.sink(() => fetch("${receiver.origin}/sink"))`);
  const { stdout } = await tidegate(["cost", file, "--visitors", "20"]);
  assert.match(stdout, /^p: 20 new visitors every 24 h, each sending 1 event over HTTP. That is 600 events/);
  assert.match(stdout, /Duration, GB-s.*The free plan holds it\..*paid plan: \$5\.00/s);
  assert.deepEqual(receiver.at("/sink"), []);
});

test("a load that cannot run says why, and --event or --pipeline mends it", async () => {
  const nested = `[${timed("p")}.keyBy("k").window(tumbling("1m")).aggregate(sum((e) => e.a.b.c)), ${timed("q")}${counts}]`;
  const load = ["--devices", "1", "--every", "1d"];
  await assert.rejects(cost(nested, ...load), /choose with --pipeline from p, q/);
  await assert.rejects(cost(nested, ...load, "--pipeline", "p"), /Give an event that the pipeline takes, with --event/);
  assert.equal((await cost(nested, ...load, "--pipeline", "p", "--event", '{"a":{"b":{"c":1}}}')).events, 30);
  await assert.rejects(cost(nested, "--devices", "1", "--every", "often"), /--every cannot be read/);
});
