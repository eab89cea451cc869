import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { mintToken } from "../../src/edge/access/tokens.ts";
import { withShortDurations } from "../../src/time/duration.ts";
import { CLI, ROOT, tidegate } from "../support/cli.ts";
import { eventually, pipelineAt, scratch, writePipelines } from "../support/server.ts";

const SECRET = "a secret that is long enough to be safe";
const CONFIG = `name = "mine"
compatibility_date = "2026-12-01"
vars = { GREETING = "hello" }
kv_namespaces = [{ binding = "KV", id = "kv" }]
r2_buckets = [{ binding = "BUCKET", bucket_name = "bucket" }]
d1_databases = [{ binding = "DB", database_name = "db", database_id = "db" }]
queues = { producers = [{ binding = "QUEUE", queue = "queue" }] }
services = [{ binding = "OTHER", service = "not-running" }]`;
const WITH_SINKS = `pipeline("p").eventTime("t").watermarks(monotonous()).windowAll(tumbling("1h")).aggregate(count())
  .sink(d1((env) => env.DB)).sink(r2((env) => env.BUCKET)).sink(queue((env) => env.QUEUE))
  .sink(async (_delivery, env) => {
    await env.KV.put("said", env.GREETING + " " + env.NAME);
    console.log(await env.KV.get("said"));
  })`;

function project() {
  const folder = scratch();
  writeFileSync(join(folder, "wrangler.toml"), CONFIG);
  writeFileSync(join(folder, ".dev.vars"), `# local\nNAME=world\nTIDEGATE_SECRET="${SECRET}"\n`);
  return folder;
}

async function dev(t, file) {
  const child = spawn(process.execPath, [...CLI, "dev", file, "--port", "0"]);
  const [closed, run] = [once(child, "close"), { output: "" }];
  t.after(() => child.kill() && closed);
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (run.output += text));
  const [url] = await eventually(() => /http:\S+pipelines/.exec(run.output), 90_000);
  return Object.assign(run, { p: pipelineAt(`${url}/p`) });
}

test("dev gives sinks the bindings of wrangler.toml and the variables of .dev.vars, and stays open", async (t) => {
  const folder = project();
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"), "junction");
  const run = await dev(t, writePipelines(WITH_SINKS, folder));
  assert.equal((await run.p.send([{ t: 0 }, { t: 3_600_000 }])).status, 200);
  await eventually(() => run.output.includes("hello world"));
  await eventually(async () => (await run.p.status()).sinks.every(({ backlog, error }) => backlog === 0 && !error));
  assert.match((await tidegate(["status", run.p.url])).stdout, /^p: tumbling\(1h\), event time/);
});

test("dev says why it has no bindings, and stops only if they were asked for", async (t) => {
  const folder = project();
  const file = writePipelines(WITH_SINKS, folder);
  assert.match((await dev(t, file)).output, /serving with no bindings: cannot read .*wrangler\.toml without wrangler/);
  const { code, stderr } = await tidegate(["dev", file, "--config", join(ROOT, "absent.toml")]);
  assert.equal(code, 1);
  assert.match(stderr, /cannot read .*absent\.toml/);
});

test("token takes the secret from .dev.vars if it is given none, and says so", async () => {
  const mint = (TIDEGATE_SECRET) =>
    spawnSync(process.execPath, [...CLI, "token"], { cwd: project(), env: { TIDEGATE_SECRET }, encoding: "utf8" });
  const [local, given] = [mint(undefined), mint(`another ${SECRET}`)];
  assert.equal(local.stdout.trim(), await mintToken(SECRET, { scopes: ["ingest"], pipelines: "*" }));
  assert.match(local.stderr, /using the secret in \.dev\.vars/);
  assert.deepEqual([given.stdout === local.stdout, given.stderr], [false, ""]);
});

test("init names the starts that there are, and writes nothing for another", async () => {
  const folder = scratch();
  const { code, stderr } = await tidegate(["init", folder, "--start", "shop"]);
  assert.deepEqual([code, readdirSync(folder)], [2, []]);
  assert.ok(stderr.includes("site, fleet, billing"));
});

test("a kind's durations are shown in the largest unit that is exact", () => {
  assert.equal(
    withShortDurations("sliding(86400000 ms, 90000 ms, offset -1500 ms)"),
    "sliding(1d, 90s, offset -1500ms)",
  );
  assert.equal(withShortDurations("intervalJoin(-60000 to 0 ms)"), "intervalJoin(-1m to 0)");
});
