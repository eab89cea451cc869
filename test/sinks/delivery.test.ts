import assert from "node:assert/strict";
import { test } from "node:test";
import { Webhook } from "standardwebhooks";
import { d1, PermanentFailure, pipeline, queue, r2, webhook } from "tidegate";
import { testPipeline } from "tidegate/testing";
import { SECRET, startReceiver } from "./receiver.ts";

const receiver = await startReceiver();
const echo = pipeline("p", { shards: 1 })
  .keyBy("key")
  .countWindow(1)
  .process(([{ n }]) => n);
const events = (from, to) => Array.from({ length: to - from }, (_, index) => ({ key: "a", n: from + index }));
const values = (items) => items.map(({ value }) => value);
const hook = (path, options = {}) => webhook({ url: receiver.origin + path, secret: () => SECRET, ...options });

test("a sink is retried for hours, through evictions, with the same delivery, and then gets the rest in order", async () => {
  const tries = [];
  let down = true;
  const harness = testPipeline(
    echo.sink((delivery) => {
      tries.push({ delivery, at: harness.world.now() });
      if (down) throw new Error("down");
    }),
  );
  for (let hour = 0; hour < 3; hour++) {
    await harness.send(events(2 * hour, 2 * hour + 2));
    harness.evict();
    await harness.elapse("1h");
  }
  const pauses = tries.slice(1).map(({ at }, index) => (at - tries[index].at) / 1000);
  assert.deepEqual(pauses.slice(0, 12), [0.5, 1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300]);
  const failed = tries.splice(0);
  down = false;
  await harness.elapse("5m");
  for (const { delivery } of failed) assert.deepEqual(delivery, tries[0].delivery);
  assert.deepEqual(values(tries.flatMap(({ delivery }) => delivery.items)), [0, 1, 2, 3, 4, 5]);
  assert.notEqual(tries[1].delivery.id, tries[0].delivery.id);
});

test("of 2,500 items, only those that a sink refuses are set aside, and a sink of rejected does not loop", async () => {
  const culprits = [0, 999, 1000, 1777, 2499];
  const [taken, sizes] = [[], []];
  const harness = testPipeline(
    echo
      .sink(({ items }) => {
        sizes.push(items.length);
        if (values(items).some((n) => culprits.includes(n))) throw new PermanentFailure("no");
        taken.push(...values(items));
      })
      .sink(() => Promise.reject(new PermanentFailure("nor this")), { stream: "rejected", name: "picky" }),
  );
  await harness.send([...events(0, 2500), { n: "has no key" }]);
  const rejected = Object.groupBy(await harness.rejected(), ({ sink }) => sink ?? "none");
  assert.deepEqual(values(rejected.function.map(({ item }) => item)), culprits);
  assert.deepEqual(
    rejected.picky.map(({ item }) => item),
    rejected.none,
  );
  assert.deepEqual(
    taken,
    events(0, 2500).flatMap(({ n }) => (culprits.includes(n) ? [] : [n])),
  );
  assert.equal(Math.max(...sizes), 1000);
});

test("a webhook retries what an operator can mend, and gives up only on refused content", async () => {
  const refusals = [400, 413, 422];
  for (const status of [...refusals, 301, 401, 403, 404, 405, 408, 415, 429, 500, 503]) {
    const answers = [[status]];
    receiver.answers[`/${status}`] = () => answers.shift();
    const harness = testPipeline(echo.sink(hook(`/${status}`)));
    await harness.send(events(0, 1));
    await harness.elapse("1s");
    const outcome = [receiver.taken(`/${status}`).length, (await harness.rejected()).length];
    assert.deepEqual(outcome, refusals.includes(status) ? [0, 1] : [1, 0], `for ${status}`);
  }
});

test("a webhook that is gone is asked only every five minutes, keeps its items, and says so in status", async () => {
  receiver.answers["/gone"] = () => [410];
  const harness = testPipeline(echo.sink(hook("/gone")));
  await harness.send(events(0, 1));
  await harness.elapse("299s");
  assert.equal(receiver.at("/gone").length, 1);
  assert.match((await harness.status()).explanation, /answered 410; the endpoint is gone, so change the webhook's url/);
  delete receiver.answers["/gone"];
  await harness.elapse("1s");
  assert.equal(receiver.taken("/gone").length, 1);
});

test("a webhook warns once of a secret that is shorter than the standard allows, and still delivers", async (t) => {
  const warn = t.mock.method(console, "warn", () => {});
  for (const bytes of [24, 23]) {
    const secret = () => `whsec_${btoa("x".repeat(bytes))}`;
    const harness = testPipeline(echo.sink(webhook({ url: `${receiver.origin}/short${bytes}`, secret })));
    for (const n of [0, 1]) {
      await harness.send(events(n, n + 1));
      await harness.elapse("1s");
    }
    assert.equal(receiver.taken(`/short${bytes}`).length, 2);
    assert.equal(warn.mock.callCount(), 24 - bytes);
  }
  assert.match(warn.mock.calls[0].arguments[0], /shorter than 24 bytes.*openssl rand/);
});

test("a webhook waits as Retry-After asks, in seconds or by date, for five minutes at most", async () => {
  const inTwoMinutes = new Date(Date.now() + 120_000).toUTCString();
  for (const [path, retryAfter, notBefore, by] of [
    ["/seconds", "90", 89, 90],
    ["/date", inTwoMinutes, 60, 120],
    ["/year", "31536000", 299, 300],
    ["/nonsense", "in 2050", 0, 1],
  ]) {
    const answers = [[429, { "retry-after": retryAfter }]];
    receiver.answers[path] = () => answers.shift();
    const harness = testPipeline(echo.sink(hook(path)));
    await harness.send(events(0, 1));
    await harness.elapse(1000 * notBefore);
    assert.equal(receiver.at(path).length, 1, path);
    await harness.elapse(1000 * (by - notBefore));
    assert.equal(receiver.at(path).length, 2, path);
  }
});

test("a webhook signs with each of its secrets, and adds the user's headers", async () => {
  const [next, other] = ["next", "other"].map((word) => `whsec_${btoa(word.repeat(8))}`);
  const sink = hook("/rotating", { secret: (env) => env.SECRETS, headers: (env) => ({ authorization: env.AUTH }) });
  await testPipeline(echo.sink(sink), { env: { SECRETS: [SECRET, next], AUTH: "Bearer 1" } }).send(events(0, 1));
  const [{ body, headers }] = receiver.at("/rotating");
  assert.equal(headers.authorization, "Bearer 1");
  for (const secret of [SECRET, next]) assert.deepEqual(values(new Webhook(secret).verify(body, headers).items), [0]);
  assert.throws(() => new Webhook(other).verify(body, headers), /signature/);
});

test("a missing secret or binding is named, and is no reason to drop anything", async () => {
  const delivery = { id: "d", pipeline: "p", stream: "late", items: [{ id: "1" }] };
  for (const [sink, message] of [
    ...[undefined, "", "whsec_", "pass word!", []].map((secret) => [
      hook("/unsigned", { secret: () => secret }),
      /secret is missing/,
    ]),
    ...[queue, r2, d1].map((make) => [make((env) => env.ABSENT), /binding is missing/]),
  ]) {
    await assert.rejects(sink.deliver(delivery, {}), { name: "Error", message });
  }
  assert.deepEqual(receiver.at("/unsigned"), []);
});

test("a sink that cannot work is refused at start-up", () => {
  const binding = (env) => env.BINDING;
  for (const [define, message] of [
    [() => hook("", { url: "example.com" }), /http or https/],
    [() => hook("", { url: "https://me:pw@example.com" }), /no user or password/],
    [() => hook("", { secret: SECRET }), /^webhook's secret must be a function such as \(env\) => env.WEBHOOK_SECRET$/],
    [() => queue("QUEUE"), /takes a function/],
    [() => r2(binding, { prefx: "a" }), /no option "prefx"/],
    ...['a"; DROP TABLE b; --', "", "1st", "sqlite_master", "_cf_KV"].map((table) => [
      () => d1(binding, { table }),
      /cannot name/,
    ]),
    [() => echo.sink(queue(binding)).sink(queue(binding)), /two sinks of results are named "queue"/],
    [() => echo.sink(queue(binding), { stream: "early" }), /no stream "early"/],
    [() => echo.sink("https://example.com"), /must be a function/],
  ]) {
    assert.throws(define, { name: "DefinitionError", message });
  }
});
