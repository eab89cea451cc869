import assert from "node:assert/strict";
import { test } from "node:test";
import { connectAsync } from "mqtt";
import { counted, countedEvents, event, range, tallies } from "../client/support.ts";
import { tidegate } from "../support/cli.ts";
import { gatewayTo } from "../support/gateway.ts";
import { eventually, serve } from "../support/server.ts";
import { startBridge as start } from "./bridge.ts";
import { startMosquitto } from "./mosquitto.ts";

const secret = "a secret that is long enough for these tests";
const names = range(7).map((index) => `p${index}`);
const deduplicating = `pipeline("once").eventTime("at").watermarks(boundedOutOfOrderness(0))
  .deduplicate("n").keyBy("key").window(tumbling("1h")).apply((events) => [...events])`;
const server = await serve(`[...${tallies(names)}, ${deduplicating}]`, { secret });

async function setUp(t, name = names.pop()) {
  const broker = await startMosquitto(t);
  const gateway = await gatewayTo(server.origin);
  const startBridge = (...options) => start(t, [broker.url, gateway.url(name), "--token", secret, ...options]);
  async function publish(messages, options = { qos: 1 }) {
    const device = await connectAsync(broker.url);
    await Promise.all(messages.map(([topic, payload]) => device.publishAsync(topic, payload, options)));
    await device.endAsync();
  }
  const publishEvents = (numbers, options) =>
    publish(
      numbers.map((n) => ["plant", JSON.stringify(event(n))]),
      options,
    );
  const hasSent = (text) => eventually(() => gateway.requests.some(({ body }) => body.includes(text)));
  return { broker, gateway, startBridge, publish, publishEvents, hasSent, pipeline: server.pipeline(name) };
}

/** Kills the bridge after the pipeline has counted its third batch and before it hears so. Gives that batch. */
async function killMidway({ gateway, startBridge, publishEvents, hasSent }) {
  const options = ["--topic", "plant", "--batch", "100"];
  const first = await startBridge(...options);
  gateway.intercept = async (_, forward) => {
    const isFatal = gateway.requests.length === 3;
    const response = await forward();
    if (isFatal) await first.stop("SIGKILL");
    return response;
  };
  await publishEvents(range(1000));
  await first.exited;
  await publishEvents(range(200, 1000));
  const second = await startBridge(...options);
  await hasSent('"n":1199');
  assert.deepEqual(await second.stop("SIGTERM"), [0, null]);
  return gateway.requests[2].body
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line).n);
}

test("a bridge killed midway loses nothing, and doubles only the batch that it had not acknowledged", async (t) => {
  const setup = await setUp(t);
  const doubled = await killMidway(setup);
  assert.ok(doubled.length <= 100);
  assert.deepEqual(
    await counted(setup.pipeline),
    [...range(1200), ...doubled].sort((a, b) => a - b),
  );
});

test("with deduplicate in the pipeline, the same kill counts every message once", async (t) => {
  const setup = await setUp(t, "once");
  await killMidway(setup);
  assert.deepEqual(await counted(setup.pipeline), range(1200));
});

for (const [version, maxRequests] of [
  ["5", 10],
  ["3.1.1", 120],
]) {
  test(`MQTT ${version}: a backlog goes in batches, and outages, lost answers and clean stops count once`, async (t) => {
    const { gateway, startBridge, publishEvents, hasSent, pipeline } = await setUp(t);
    const options = ["--topic", "plant", "--mqtt", version];
    const faults = [() => new Response("", { status: 503 }), (forward) => forward().then(() => null)];
    gateway.intercept = (_, forward) => (faults.length > 0 ? faults.shift()(forward) : forward());
    await (await startBridge(...options)).stop("SIGTERM");
    await publishEvents(range(2000));
    const first = await startBridge(...options);
    await hasSent('"n":600');
    assert.deepEqual(await first.stop("SIGTERM"), [0, null]);
    const second = await startBridge(...options);
    await hasSent('"n":1999');
    await second.stop("SIGTERM");
    t.diagnostic(`2000 messages in ${gateway.requests.length} requests, 2 of them failed`);
    assert.ok(gateway.requests.length <= maxRequests);
    assert.deepEqual(await counted(pipeline), range(2000));
  });
}

test("topic parts become fields and the source, and any payload becomes an event", async (t) => {
  const { startBridge, publish, hasSent, pipeline, gateway } = await setUp(t);
  await publish([["site/a/stale", "1"]], { qos: 1, retain: true });
  const bridge = await startBridge("--topic", "site/+site/+key", "--source-from", "site", "--time-field", "at");
  await publish([
    ["site/a/number", "21.5"],
    ["site/a/text", "ON"],
    ["site/b/007", '{"key":"forged","n":1}'],
    ["site/b/bytes", Buffer.from([0xff, 0])],
    ["site/b/bad", '{"at":"\\u001b[2Jsoon"}'],
    ["site//last", "true"],
  ]);
  await hasSent("last");
  await bridge.stop("SIGTERM");
  assert.deepEqual((await pipeline.status()).sources.map(({ id }) => id).sort(), ["a", "b", "default"]);
  const events = (await countedEvents(pipeline)).map(({ at, ...rest }) => rest);
  assert.deepEqual(
    events.sort((a, b) => a.key.localeCompare(b.key)),
    [
      { site: "b", key: "007", n: 1 },
      { site: "b", key: "bytes", base64: "/wA=" },
      { site: "", key: "last", value: true },
      { site: "a", key: "number", value: 21.5 },
      { site: "a", key: "text", value: "ON" },
    ],
  );
  assert.equal((await pipeline.read("rejected")).length, 1);
  assert.match(bridge.log, /rejected: .*soon/);
  assert.ok(!bridge.log.includes("\u001b") && gateway.requests.every(({ query }) => !query.token));
});

test("a refused token stops the bridge, and the broker keeps the messages", async (t) => {
  const { startBridge, publishEvents, hasSent, pipeline } = await setUp(t);
  const refused = await startBridge("--topic", "plant", "--token", "wrong");
  await publishEvents(range(10));
  assert.deepEqual(await refused.exited, [1, null]);
  assert.match(refused.log, /tidegate: .*token.*the broker keeps/);
  const bridge = await startBridge("--topic", "plant");
  await publishEvents([10]);
  await hasSent('"n":10');
  await bridge.stop("SIGTERM");
  assert.deepEqual(await counted(pipeline), range(11));
});

test("the bridge outlasts a restart of the broker, and a burst at QoS 0 beyond its buffer", async (t) => {
  const { broker, startBridge, publishEvents, hasSent, pipeline } = await setUp(t);
  const bridge = await startBridge("--topic", "plant", "--batch", "20");
  await publishEvents(range(300), { qos: 0 });
  await hasSent('"n":299');
  await broker.restart();
  await publishEvents(range(50, 300));
  await hasSent('"n":349');
  await bridge.stop("SIGTERM");
  assert.match(bridge.log, /reconnecting/);
  assert.deepEqual(await counted(pipeline), range(350));
});

test("a broker that refuses the login is named, without the password", async (t) => {
  const { url } = await startMosquitto(t, { anonymous: false });
  const { code, stderr } = await tidegate([
    "bridge",
    url.replace("//", "//me:hunter2@"),
    server.url("once"),
    "--topic",
    "#",
  ]);
  assert.equal(code, 1);
  assert.match(stderr, /cannot connect to mqtt:\/\/127.*not authorized/i);
  assert.doesNotMatch(stderr, /hunter2/);
});
