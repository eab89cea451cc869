import assert from "node:assert/strict";
import { test } from "node:test";
import { count, pipeline, session, tumbling } from "tidegate";
import { ingest } from "../../src/ingest/ingest.ts";
import { startReplay } from "../../src/ingest/replay-control.ts";
import { advance } from "../../src/ingest/time-control.ts";
import { END_OF_TIME } from "../../src/time/clock.ts";
import { Cloud } from "../simulation/cloud.ts";
import { Reader } from "../simulation/witnesses.ts";
import { replaying, timed, total } from "./support.ts";

const EVENTS = 1500;
const counted = (stream, windows = tumbling("30s")) => stream.keyBy("k").window(windows).aggregate(count());
const of = (cloud, name) => cloud.usage((object) => object.name.startsWith(name));

/** 100 devices that each send a reading a second. */
async function runFleet(pipelines) {
  const cloud = new Cloud(pipelines, { copiesMessages: false });
  const sending = Array.from({ length: EVENTS }, async (_, index) => {
    await cloud.scheduler.sleep(10 * index);
    const sender = `d${index % 100}`;
    const records = [{ line: 1, event: { k: sender, t: cloud.scheduler.now, v: 1 } }];
    const sequence = { sender, seq: Math.floor(index / 100), digest: "same" };
    await cloud.request((runtime) =>
      ingest(runtime, runtime.topology.find("in"), { source: sender, sequence, records }),
    );
  });
  await cloud.finish(Promise.all(sending));
  return cloud;
}

test("keeping costs about a row a group, and catching up goes by size and not by batches", async (t) => {
  const input = timed("in").share({ keep: "7d" });
  const cloud = await runFleet(counted(pipeline("live").from(input)));
  const [groups, kept] = [of(cloud, "live/shard/0").requests, of(cloud, "in/shard")];
  t.diagnostic(
    `${groups} groups; the input's shard: ${JSON.stringify(kept)}, ${cloud.objects.get("in/shard/0").storedBytes} bytes`,
  );
  assert.ok(kept.rowsWritten <= 1.3 * groups && kept.requests <= 1.1 * groups);

  await cloud.finish(cloud.deploy(counted(replaying("p", input), session("1m")), { edgeMs: 0, objectsMs: 0 }));
  const on = (name, work) => cloud.finish(cloud.request((runtime) => work(runtime, runtime.topology.find(name))));
  await on("p", startReplay);
  await cloud.runFor(1000);
  t.diagnostic(`catching up: ${JSON.stringify(of(cloud, "p/"))}`);
  assert.ok(of(cloud, "p/").rowsWritten < EVENTS / 20);
  await on("in", (runtime, plan) => advance(runtime, plan, END_OF_TIME));
  assert.equal(total((await cloud.finish(new Reader(cloud, cloud.topology.find("p")).readAll())).results), EVENTS);
});

test("a view that has caught up costs no more than one without since", async (t) => {
  const input = timed("in").share({ keep: "7d" });
  const cloud = await runFleet([counted(pipeline("live").from(input)), counted(replaying("p", input))]);
  const [live, follower] = [of(cloud, "live/"), of(cloud, "p/")];
  t.diagnostic(JSON.stringify({ live, follower }));
  assert.ok(follower.rowsWritten <= live.rowsWritten && follower.requests <= live.requests);
});
