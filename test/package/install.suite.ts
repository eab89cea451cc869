import assert from "node:assert/strict";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { ROOT } from "../support/cli.ts";
import { scratch } from "../support/server.ts";
import { serveIn } from "./terminal.ts";
import { env, run, SOURCES } from "./user.ts";

const tool = (cwd, name, ...args) => run(cwd, process.execPath, `${ROOT}node_modules/${name}`, ...args);
const install = (cwd, ...specs) => run(cwd, "npm", "install", ...specs);
const bin = (folder) => join(folder, "node_modules/.bin/tidegate");

async function projectWith(spec) {
  const folder = scratch();
  writeFileSync(
    join(folder, "package.json"),
    JSON.stringify({ type: "module", allowScripts: { tidegate: true, node: true } }),
  );
  await install(folder, spec);
  for (const file of ["pipelines.ts", "worker.ts", "readings.csv", "wrangler.toml"])
    cpSync(`${ROOT}template/${file}`, join(folder, file));
  return folder;
}

/** Gives the exit code after Ctrl-C. */
async function assertServes(cwd, command, args) {
  const server = await serveIn(cwd, env, command, ...args);
  try {
    const origin = `http://127.0.0.1:${server.port}`;
    const url = `${origin}/v1/pipelines/temperatures`;
    const body = "sensor,at,celsius\nattic,1000,20\nattic,70000,21";
    assert.equal((await fetch(`${url}/events?wait=true`, { method: "POST", body })).status, 200);
    assert.deepEqual((await (await fetch(`${url}/results`)).json()).items[0].value, { readings: 1, peak: 20 });
    assert.match(await (await fetch(origin)).text(), /<title>/);
  } finally {
    await server.stop();
  }
  return server.stop();
}

async function assertWorks(folder) {
  const results = await run(folder, bin(folder), "run", "pipelines.ts", "readings.csv", "--format", "ndjson");
  assert.deepEqual(JSON.parse(results.split("\n")[0]).value, { readings: 2, peak: 23.5 });
  assert.equal(await assertServes(folder, bin(folder), ["dev", "pipelines.ts", "--port", "0"]), 0);

  await assertTyped(folder);
  assert.match(await tool(folder, "wrangler/bin/wrangler.js", "deploy", "--dry-run"), /WindowShard/);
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
async function assertTyped(folder) {
  writeFileSync(join(folder, "page.ts"), PAGE);
  writeFileSync(join(folder, "unit.ts"), UNIT_TEST);
  const strict = ["--strict", "--noEmit", "--allowImportingTsExtensions", "--module", "nodenext"];
  const compile = (...args) => tool(folder, "typescript/bin/tsc", ...strict, ...args);
  await compile("--lib", "es2024,dom", "page.ts");
  await compile("--lib", "es2024", "--types", "@cloudflare/workers-types", "worker.ts");
  await compile("unit.ts");
}

describe("an installed package", { concurrency: true }, () => {
  const packed = SOURCES.tarball().then(projectWith);

  test("from a tarball runs, serves, has types and bundles", async () => assertWorks(await packed));

  test("from a git URL does the same", async () => assertWorks(await projectWith(await SOURCES.git())));

  test("makes a project that passes its tests, type-checks, runs, and is served and bundled by wrangler", async () => {
    const folder = join(scratch(), "My Windows");
    assert.match(await run(await packed, bin(await packed), "init", folder), /tutorial\.md\n.*site, fleet, billing/);
    assert.match(readFileSync(join(folder, "wrangler.toml"), "utf8"), /^name = "my-windows"$/m);
    await install(folder);
    assert.ok(existsSync(join(folder, "node_modules/tidegate/docs/tutorial.md")));
    assert.match(await run(folder, "npm", "test"), /2 passed/);
    await run(folder, "npm", "run", "typecheck");
    assert.match(await run(folder, "npm", "run", "sample"), /attic/);
    assert.match(await run(folder, "npx", "wrangler", "deploy", "--dry-run"), /WindowShard/);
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
});
