import assert from "node:assert/strict";
import { test } from "node:test";
import { tidegate } from "../support/cli.ts";
import { serve, writePipelines } from "../support/server.ts";

const define = (name, aggregate = '{ n: count(), low: min("v") }', size = 10) =>
  `pipeline("${name}").eventTime("t").watermarks(monotonous()).keyBy("k").window(tumbling(${size})).aggregate(${aggregate})`;
const USED = ["same", "evolved", "resized", "gone"];
const secret = "a secret that is long enough for the tests";
const server = await serve(`[${[...USED, "unused"].map((name) => define(name))}]`, { secret });
for (const name of USED) await server.pipeline(name).send([{ k: "a", t: 1, v: 1 }]);
const check = (code, url, ...options) => tidegate(["check", writePipelines(code), url, ...options]);

test("check says what a deploy would keep, null or refuse, exits with 1 on a refusal, and changes nothing", async () => {
  const next = [
    define("same"),
    define("evolved", '{ total: sum("v"), n: count() }'),
    define("resized", undefined, 20),
    define("unused", "count()", 20),
    define("added"),
  ];
  const { code, stdout, stderr } = await check(`[${next}]`, server.url("same"), "--token", secret);
  assert.deepEqual(stdout.trimEnd().split("\n"), [
    "same: keeps its state",
    "evolved: keeps n; gives null for total in windows that are open; drops low",
    "resized: would be refused, as it changes windows from tumbling(10ms) to tumbling(20ms)",
    "unused: is new, or has stored nothing yet",
    "added: is new, or has stored nothing yet",
    "gone: is not in the module; its state would stay stored, and billed",
  ]);
  assert.equal(code, 1);
  assert.match(stderr, /"resized" would answer 409/);
  assert.equal((await server.pipeline("unused").call("GET", "/definition")).json.stored, null);
});

test("check takes the Worker's address, prints JSON, and exits with 0 if nothing is refused", async () => {
  const wider = define("evolved", "{ n: count() }").replace('"evolved"', '"evolved", { shards: 16 }');
  const { code, stdout } = await check(wider, server.origin, "--json", "--token", secret);
  const evolved = { pipeline: "evolved", verdict: "keep", kept: ["n"], nulled: [], dropped: ["low"], refused: [] };
  assert.deepEqual([code, JSON.parse(stdout)[0]], [0, { ...evolved, moves: ["from 4 to 16 shards"] }]);
});

test("check fails where it cannot see, and calls nothing new", async () => {
  const { stdout: token } = await tidegate(["token", "--secret", secret, "--scope", "read", "--pipeline", "same"]);
  const { code, stdout, stderr } = await check(
    define("resized", undefined, 20),
    server.origin,
    "--token",
    token.trim(),
  );
  assert.deepEqual([code, stdout], [1, ""]);
  assert.match(stderr, /the token is not for pipeline "resized"/);
});
