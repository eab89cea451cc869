import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { test } from "node:test";
import { ROOT } from "../support/cli.ts";
import { eventually, scratch } from "../support/server.ts";

/** A user's shell: the machine's own Node, and none of the settings that `npm run` hands down. */
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(npm_|NODE_TEST)/.test(name))),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter),
  WRANGLER_SEND_METRICS: "false",
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
};

function run(cwd, command, ...args) {
  const { status, stdout, stderr, error } = spawnSync(command, args, { cwd, env, encoding: "utf8" });
  assert.equal(status, 0, `${command} ${args.join(" ")}\n${error ?? stdout + stderr}`);
  return stdout;
}

const tool = (cwd, name, ...args) => run(cwd, process.execPath, `${ROOT}node_modules/${name}`, ...args);
const install = (cwd, ...specs) => run(cwd, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", ...specs);
const bin = (folder) => join(folder, "node_modules/.bin/tidegate");

function projectWith(spec) {
  const folder = scratch();
  writeFileSync(
    join(folder, "package.json"),
    JSON.stringify({ type: "module", allowScripts: { tidegate: true, node: true } }),
  );
  install(folder, spec);
  for (const file of ["pipelines.ts", "worker.ts", "readings.csv", "wrangler.toml"])
    cpSync(`${ROOT}template/${file}`, join(folder, file));
  return folder;
}

/** Gives the exit code after Ctrl-C. */
async function assertServes(cwd, command, args) {
  const server = spawn(command, args, { cwd, env, detached: true });
  const closed = once(server, "close");
  let output = "";
  for (const stream of [server.stdout, server.stderr]) stream.on("data", (text) => (output += text));
  try {
    const [origin] = await eventually(() => /http:\/\/127\.0\.0\.1:\d+/.exec(output), 90_000);
    const url = `${origin}/v1/pipelines/temperatures`;
    const body = "sensor,at,celsius\nattic,1000,20\nattic,70000,21";
    assert.equal((await fetch(`${url}/events?wait=true`, { method: "POST", body })).status, 200);
    assert.deepEqual((await (await fetch(`${url}/results`)).json()).items[0].value, { readings: 1, peak: 20 });
    assert.match(await (await fetch(origin)).text(), /<title>/);
  } finally {
    if (server.exitCode === null) process.kill(-server.pid, "SIGINT");
    await closed;
  }
  return server.exitCode;
}

async function assertWorks(folder) {
  const results = run(folder, bin(folder), "run", "pipelines.ts", "readings.csv", "--format", "ndjson")
    .trim()
    .split("\n");
  assert.deepEqual(JSON.parse(results[0]).value, { readings: 2, peak: 23.5 });
  assert.equal(await assertServes(folder, bin(folder), ["dev", "pipelines.ts", "--port", "0"]), 0);

  assertTyped(folder);
  assert.match(tool(folder, "wrangler/bin/wrangler.js", "deploy", "--dry-run"), /WindowShard/);
}

const PAGE = `import type { ValueOf } from "tidegate";
import { createClient, subscribe } from "tidegate/client";
import type pipelines from "./pipelines.ts";
export const peak: ValueOf<typeof pipelines>["peak"] = 1;
// @ts-expect-error: the types are real, and not any
export const wrong: ValueOf<typeof pipelines>["peak"] = "hot";
createClient("/").send({ page: location.href });
subscribe<typeof pipelines>("/", { onItem: ({ value }) => document.body.append(value.readings.toFixed()) });`;

const UNIT_TEST = `import { testPipeline } from "tidegate/testing";
import pipelines from "./pipelines.ts";
// @ts-expect-error: there is no such method
testPipeline(pipelines).rewind();`;

/** With every declaration checked, and the Workers types only for the Worker. */
function assertTyped(folder) {
  writeFileSync(join(folder, "page.ts"), PAGE);
  writeFileSync(join(folder, "unit.ts"), UNIT_TEST);
  const strict = ["--strict", "--noEmit", "--allowImportingTsExtensions", "--module", "nodenext"];
  const compile = (...args) => tool(folder, "typescript/bin/tsc", ...strict, ...args);
  compile("--lib", "es2024,dom", "page.ts");
  compile("--lib", "es2024", "--types", "@cloudflare/workers-types", "worker.ts");
  compile("unit.ts");
}

let packed: string;

test("installed from a tarball, it runs, serves, has types and bundles", async () => {
  const folder = scratch();
  run(ROOT, "npm", "pack", "--pack-destination", folder);
  packed = projectWith(join(folder, readdirSync(folder)[0]));
  await assertWorks(packed);
});

test("installed from a git URL, it does the same", async () => {
  const repository = join(scratch(), "tidegate");
  mkdirSync(repository);
  for (const file of run(ROOT, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
    .split("\0")
    .filter(Boolean)) {
    cpSync(join(ROOT, file), join(repository, file));
  }
  run(repository, "git", "init");
  run(repository, "git", "add", ".");
  run(repository, "git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "Snapshot");
  await assertWorks(projectWith(`git+file://${repository}`));
});

const STARTS = { site: /\/pricing/, fleet: /north/, billing: /0\.0015/ };

for (const [start, sample] of Object.entries(STARTS)) {
  test(`init --start ${start} makes a project that passes its tests in workerd, type-checks and runs`, () => {
    const folder = join(scratch(), start);
    run(packed, bin(packed), "init", folder, "--start", start);
    install(folder);
    assert.match(run(folder, "npm", "test"), /2 passed/);
    run(folder, "npm", "run", "typecheck");
    assert.match(run(folder, "npm", "run", "sample"), sample);
  });
}

test("init makes a project that passes its tests, type-checks, runs, and is served and bundled by wrangler", async () => {
  const folder = join(scratch(), "My Windows");
  run(packed, bin(packed), "init", folder);
  assert.match(readFileSync(join(folder, "wrangler.toml"), "utf8"), /^name = "my-windows"$/m);
  install(folder);
  assert.match(run(folder, "npm", "test"), /2 passed/);
  run(folder, "npm", "run", "typecheck");
  assert.match(run(folder, "npm", "run", "sample"), /attic/);
  assert.match(run(folder, "npx", "wrangler", "deploy", "--dry-run"), /WindowShard/);
  await assertServes(folder, "npx", [
    "wrangler",
    "dev",
    "--ip",
    "127.0.0.1",
    "--port",
    "0",
    "--var",
    "TIDEGATE_OPEN:local",
  ]);
});
