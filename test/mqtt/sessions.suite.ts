import assert from "node:assert/strict";
import { test } from "node:test";
import { connectAsync } from "mqtt";
import { counted, event, range, tallies } from "../client/support.ts";
import { eventually, scratch, serve } from "../support/server.ts";
import { startBridge } from "./bridge.ts";
import { startMosquitto } from "./mosquitto.ts";

const server = await serve(tallies(["one-machine", "two-machines", "unshared"]));
const SHARED = ["--topic", "$share/group/plant", "--linger", "0"];
const idOf = ({ log }) => [...log.matchAll(/subscribed .* as (\w+)/g)].at(-1)[1];

async function publish(broker, numbers) {
  const device = await connectAsync(broker.url);
  await Promise.all(numbers.map((n) => device.publishAsync("plant", JSON.stringify(event(n)), { qos: 1 })));
  await device.endAsync();
}

async function stopOnceCounted(bridges, pipeline, events) {
  await eventually(async () => (await pipeline.status()).counts.events >= events);
  await Promise.all(bridges.map((bridge) => bridge.stop("SIGTERM")));
}

test("bridges on one shared filter divide the messages, and find their sessions again after a restart", async (t) => {
  const [broker, pipeline] = [await startMosquitto(t), server.pipeline("one-machine")];
  const startTwo = () => Promise.all([0, 1].map(() => startBridge(t, [broker.url, pipeline.url, ...SHARED])));
  const first = await startTwo();
  await publish(broker, range(200));
  await stopOnceCounted(first, pipeline, 200);
  for (const { log } of first) assert.match(log, /^subscribed.*\nforwarded 100 messages\n$/);
  await publish(broker, range(100, 200));
  const second = await startTwo();
  await stopOnceCounted(second, pipeline, 300);
  assert.deepEqual(second.map(idOf).sort(), first.map(idOf).sort());
  assert.deepEqual(await counted(pipeline), range(300));
});

test("bridges that cannot see each other's locks settle on different sessions", async (t) => {
  const [broker, pipeline] = [await startMosquitto(t), server.pipeline("two-machines")];
  const start = () => startBridge(t, [broker.url, pipeline.url, ...SHARED], { TMPDIR: scratch() });
  const bridges = [await start(), await start()];
  await eventually(() => idOf(bridges[0]) !== idOf(bridges[1]));
  await publish(broker, range(200));
  await stopOnceCounted(bridges, pipeline, 200);
  for (const { log } of bridges) assert.match(log, /forwarded 100 messages/);
  assert.deepEqual(await counted(pipeline), range(200));
});

test("two bridges on a filter that is not shared say why they lose the connection", async (t) => {
  const broker = await startMosquitto(t);
  const start = () => startBridge(t, [broker.url, server.url("unshared"), "--topic", "plant"]);
  const bridges = [await start(), await start()];
  await eventually(() => bridges.some(({ log }) => /another client seems to use the id .*--client-id/.test(log)));
  assert.equal(idOf(bridges[0]), idOf(bridges[1]));
});
