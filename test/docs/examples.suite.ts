// Compiles and runs every TypeScript block of the manual, each as a module of its own.
// The tutorial and the recipes build on earlier steps, so test/package follows those in a project of their own.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { testPipeline } from "tidegate/testing";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { ROOT } from "../support/cli.ts";
import { eventually, serve } from "../support/server.ts";
import { blocksOf, PAGES, rowsOf, sectionOf, textOf } from "./pages.ts";

/** Inside the repository, so that `tidegate` and the other packages resolve. */
const FOLDER = join(ROOT, ".tidegate/docs");
const isFollowedInPackageSuite = (page) => /^docs\/(tutorial|recipes\/)/.test(page);

rmSync(FOLDER, { recursive: true, force: true });
mkdirSync(FOLDER, { recursive: true });
copyFileSync(join(ROOT, "template/pipelines.ts"), join(FOLDER, "pipelines.ts"));

/** Stands in for example.com, which the client's examples call. */
const example = await serve(`["clicks", "meters", "temperatures"].map((name) =>
  pipeline(name).windowAll(globalWindow()).trigger(countTrigger(1)).aggregate(count()))`);

const blocks = PAGES.flatMap((page) => blocksOf(page, "ts"))
  .filter(({ page, marks }) => !(marks && isFollowedInPackageSuite(page)))
  .map(({ page, line, code }) => {
    const file = join(FOLDER, `${page.replaceAll("/", "-").replace(".md", "")}-${line}.ts`);
    const local = code.replace(/\b(http|ws)s:\/\/example\.com/g, (_url, scheme) =>
      example.origin.replace("http", scheme),
    );
    // The padding makes the line numbers in errors those of the page.
    writeFileSync(file, "\n".repeat(line) + local);
    return { page, line, code, file };
  });

/** Runs Node in the examples' folder, and gives what it printed. */
async function node(...args) {
  const env = { ...process.env, WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false" };
  const options = { cwd: FOLDER, env, timeout: 120_000 };
  return promisify(execFile)(process.execPath, ["--conditions=tidegate-source", ...args], options).catch((error) =>
    assert.fail(`${error.message}\n${error.stdout}`),
  );
}

async function runWorker({ file, code }) {
  // One that only defines a function is loaded beside the template's Worker.
  const source = code.includes("createWorker") ? "" : textOf("template/worker.ts");
  const server = await startWorker(await bundle(`${source}\n${readFileSync(file, "utf8")}`, FOLDER));
  try {
    const prefix = /\.route\("(\/\w+)", app\)/.exec(code)?.[1] ?? "";
    const response = await fetch(`${server.origin}${prefix}/v1/pipelines`);
    assert.match(await response.text(), response.ok ? /"pipelines":\[\{/ : /sign in first/);
  } finally {
    await server.stop();
  }
}

/** It does I/O, so it gets a process of its own, which must end well and warn of nothing. */
async function runProgram({ file, code }) {
  const sends = /pipelines\/(\w+)".*\.send\(\{/s.exec(code)?.[1];
  // A socket that only listens would keep its process alive.
  const ending = `const Socket = WebSocket;
globalThis.WebSocket = class extends Socket {
  constructor(...args) {
    super(...args);
    this.addEventListener("message", () => setTimeout(process.exit, 100));
  }
};`;
  const { stderr } = await node("--import", `data:text/javascript,${encodeURIComponent(ending)}`, file);
  assert.equal(stderr, "");
  if (sends) await eventually(async () => (await example.pipeline(sends).status()).counts.events === 1);
}

async function runDefinitions({ file }) {
  const pipelines = [(await import(file)).default ?? []].flat();
  for (const each of pipelines) assert.equal((await testPipeline(each).status()).name, each.name);
}

function runnerOf({ code }) {
  if (code.includes("tidegate/worker")) return runWorker;
  return /tidegate\/(client|testing)|WebSocket/.test(code) ? runProgram : runDefinitions;
}

test("every example compiles under the project's strict settings", async () => {
  const compilerOptions = { noUnusedLocals: false };
  const config = { extends: "../../tsconfig.json", compilerOptions, include: ["*.ts"] };
  writeFileSync(join(FOLDER, "tsconfig.json"), JSON.stringify(config));
  assert.ok(blocks.length > 25);
  await node(join(ROOT, "node_modules/typescript/bin/tsc"), "-p", ".");
});

for (const block of blocks) test(`the example at ${block.page}:${block.line} runs`, () => runnerOf(block)(block));

test("the worked example of event time has the watermarks and results of its table", async () => {
  const { default: readings } = await import(blocks.find(({ page }) => page === "docs/event-time.md").file);
  const onDay = (time) => `2026-01-05T${time}Z`;
  const run = testPipeline(readings, { now: Date.parse(onDay("12:01:10")) });
  for (const [time, watermark, happens] of rowsOf(sectionOf("docs/event-time.md", "A worked example"))) {
    if (/^\d/.test(time)) {
      const { late } = await run.send([{ sensor: "a", at: onDay(time) }]);
      assert.equal((await run.status()).watermark, Date.parse(onDay(watermark)), time);
      assert.equal(late, Number(happens.includes("`late`")), time);
    } else await run.elapse("121s");
    const values = (await run.results()).map(({ value }) => String(value));
    assert.deepEqual(values, /fires with (\d+)/.exec(happens)?.slice(1) ?? [], time);
  }
});

test("wrangler takes the configuration for a Worker that already has migrations", async () => {
  const [{ code: added }] = blocksOf("docs/operating.md", "toml");
  const existing = `name = "existing"
main = "existing.js"
compatibility_date = "2026-12-01"
[[durable_objects.bindings]]
name = "ROOM"
class_name = "Room"
[[migrations]]
tag = "v1"
new_sqlite_classes = ["Room"]
`;
  writeFileSync(join(FOLDER, "wrangler.toml"), existing + added);
  const worker = `${textOf("template/worker.ts")}\nexport class Room {}`;
  writeFileSync(join(FOLDER, "existing.js"), await bundle(worker, FOLDER));
  const wrangler = join(ROOT, "node_modules/wrangler/bin/wrangler.js");
  const { stdout, stderr } = await node(wrangler, "deploy", "--dry-run", "--config", "wrangler.toml");
  assert.doesNotMatch(stdout + stderr, /warning/i);
  for (const [, name, className] of textOf("template/wrangler.toml").matchAll(
    /name = "(\w+)", class_name = "(\w+)"/g,
  )) {
    assert.ok(stdout.includes(`env.${name} (${className})`), stdout);
  }
});
