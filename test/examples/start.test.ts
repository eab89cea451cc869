import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { test } from "node:test";
import { ROOT } from "../support/cli.ts";
import { eventually } from "../support/server.ts";

/** In a process group of its own, as under a shell, where Ctrl-C reaches workerd too. */
function start(t, ...args) {
  const child = spawn(process.execPath, ["--conditions=tidegate-source", "examples/start.ts", ...args], {
    cwd: ROOT,
    detached: true,
  });
  const run = { stdout: "", stderr: "", closed: once(child, "close"), ctrlC: () => process.kill(-child.pid, "SIGINT") };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].on("data", (text) => {
      run[stream] += text;
    });
  }
  t.after(() => child.kill());
  return run;
}

test("npm start says that it simulates, closes a window within 15 s, and stops on Ctrl-C", async (t) => {
  const run = start(t, "--port", "0");
  const [origin, port] = await eventually(() => /http:\/\/127\.0\.0\.1:(\d+)/.exec(run.stdout), 60_000);
  await eventually(() => /^temperatures +closed +[\d:]{8}-[\d:]{8} +\w+ +\{"lowest":/m.test(run.stdout), 15_000);
  assert.match(run.stdout, /simulated/);
  const [, address] = /^Dashboard +(\S+)$/m.exec(run.stdout);
  assert.match(await (await fetch(address)).text(), /<title>Tidegate/);

  const second = start(t, "--port", port);
  assert.deepEqual(await second.closed, [1, null]);
  assert.equal(second.stderr, `tidegate: port ${port} is in use; choose another\n`);

  run.ctrlC();
  assert.deepEqual(await run.closed, [0, null]);
  assert.equal(run.stderr, "");
  await assert.rejects(fetch(origin));
});

test("npm start names a port that is no number", async (t) => {
  const run = start(t, "--port", "http");
  assert.deepEqual(await run.closed, [1, null]);
  assert.match(run.stderr, /^tidegate: --port is "http", but must be a whole number/);
});
