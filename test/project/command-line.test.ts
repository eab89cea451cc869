import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { CLI, ROOT, tidegate } from "../support/cli.ts";
import { scratch, writePipelines } from "../support/server.ts";

const commands = readdirSync(`${ROOT}src/cli/commands`).map((file) => file.replace(".ts", ""));

async function assertFails(args, code, message) {
  const outcome = await tidegate(args);
  assert.match(outcome.stderr, message);
  assert.doesNotMatch(outcome.stderr, /^\s+at /m);
  assert.equal(outcome.code, code);
}

test("every command is listed, documented, and has help with an example", async () => {
  const { stdout: overview } = await tidegate(["--help"]);
  const manual = readFileSync(`${ROOT}docs/cli.md`, "utf8");
  for (const name of commands) {
    const { code, stdout } = await tidegate([name, "--help"]);
    assert.equal(code, 0);
    assert.match(stdout, new RegExp(`^Example: .*tidegate ${name}`, "m"));
    assert.match(overview, new RegExp(`^  ${name} `, "m"));
    const row = manual.split("\n").find((line) => line.startsWith(`| \`${name}`));
    for (const [option] of stdout.matchAll(/(?<=^ {2})--(?!help|token)[\w-]+/gm))
      assert.ok(row?.includes(option), `${name} ${option}`);
  }
});

test("--version gives the package's, and help takes a command", async () => {
  const { version } = JSON.parse(readFileSync(`${ROOT}package.json`, "utf8"));
  assert.equal((await tidegate(["--version"])).stdout, `${version}\n`);
  assert.match((await tidegate(["help", "run"])).stdout, /^Usage: tidegate run /);
});

test("a path that cannot be used is named in plain words", async () => {
  await assertFails(["init", `${ROOT}package.json`], 1, /^tidegate: cannot use .*package.json: not a directory/);
});

test("a wrong call exits with 2, and says what to do", async () => {
  await assertFails([], 2, /a command is missing/);
  await assertFails(["serve"], 2, /no command "serve"/);
  await assertFails(["dev"], 2, /FILE is missing/);
  await assertFails(["dev", "x.ts", "--prot", "1"], 2, /--prot.*tidegate dev --help/);
  await assertFails(["dev", "x.ts", "--port", "high"], 2, /--port is "high"/);
  await assertFails(["status", "localhost"], 2, /one pipeline's address/);
  await assertFails(["send", "http://127.0.0.1:1/v1/pipelines/p?source=a"], 2, /URL has \?source=/);
  await assertFails(["run", "readings.csv", "pipelines.ts"], 2, /readings.csv is data; the first argument/);
  await assertFails(["dev", ROOT], 2, /is a folder/);
  await assertFails(["dev", "x.ts", "--secret", ""], 2, /--secret is empty/);
});

test("a wrong pipelines module fails at start-up, with the way to mend it", async () => {
  const dev = (code) => ["dev", writePipelines(code), "--port", "0"];
  await assertFails(["dev", "no-such.ts"], 1, /there is no file no-such.ts/);
  await assertFails(dev("pipeline("), 1, /pipelines.ts:2: /);
  await assertFails(dev("undefined"), 1, /expected a pipeline or an array of them as the default export/);
  await assertFails(
    dev('pipeline("p").processingTime().keyBy("k")'),
    1,
    /unfinished; end it with steps such as \.window/,
  );
  await assertFails(
    dev('pipeline("p").eventTime("t").keyBy("k").window(tumbling("1m")).aggregate(count())'),
    1,
    /^tidegate: pipeline "p": event time needs watermarks; add \.watermarks/,
  );
});

test("init leaves a folder with files in it alone", async () => {
  const folder = scratch();
  writeFileSync(join(folder, "package.json"), "mine");
  await assertFails(["init", folder], 1, /is not empty/);
  assert.deepEqual(readdirSync(folder), ["package.json"]);
});

test("dev ends with 0 on Ctrl-C, and leaves neither a server nor files", async (t) => {
  const temporary = scratch();
  const args = [...CLI, "dev", `${ROOT}template/pipelines.ts`, "--port", "0"];
  const child = spawn(process.execPath, args, { env: { ...process.env, TMPDIR: temporary } });
  t.after(() => child.kill());
  const [origin] = /http:\/\/[\d.:]+/.exec(await once(child.stdout, "data"));
  assert.equal((await fetch(origin)).status, 200);
  assert.notDeepEqual(readdirSync(temporary), []);
  child.kill("SIGINT");
  assert.deepEqual(await once(child, "close"), [0, null]);
  await assert.rejects(fetch(origin));
  assert.deepEqual(readdirSync(temporary), []);
});

test("a Ctrl-C that arrives twice does not cut a clean stop short, but a later one does", async () => {
  const script = `import { setTimeout as sleep } from "node:timers/promises";
import { interrupted } from ${JSON.stringify(`${ROOT}src/cli/command.ts`)};
const stopping = interrupted();
const ctrlC = (ms) => process.kill(process.pid, "SIGINT") && sleep(ms);
setInterval(() => {}, 1000);
process.kill(process.pid, "SIGINT");
await stopping;
await ctrlC(1500);
console.log("still stopping");
await ctrlC(20_000);
process.exit(0);`;
  const child = spawn(process.execPath, ["--input-type=module", "--eval", script]);
  const [output, closed] = await Promise.all([child.stdout.toArray(), once(child, "close")]);
  assert.deepEqual([String(output), closed], ["still stopping\n", [null, "SIGINT"]]);
});
