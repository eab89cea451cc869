import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { after, test } from "node:test";
import { CLI, tidegate } from "../support/cli.ts";
import { eventually, scratch, serve } from "../support/server.ts";

const PIPELINE = `pipeline("p", { shards: 1 })
  .eventTime("at").watermarks(monotonous()).keyBy("key").window(tumbling("1s")).aggregate(count())`;

function startTail(...args) {
  const child = spawn(process.execPath, [...CLI, "tail", ...args]);
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  after(() => child.kill("SIGKILL"));
  const lines = () => output.stdout.split("\n").slice(0, -1);
  return {
    /** Waits for `count` lines, and interrupts it. */
    async stopAfter(count) {
      await this.reaches(count);
      child.kill("SIGINT");
      const [code] = await once(child, "close");
      return { code, lines: lines(), stderr: output.stderr };
    },
    reaches: (count) => eventually(() => lines().length >= count, 60_000),
  };
}

test("tail goes on through a restart of the server, and tells where to resume", async () => {
  const options = { state: scratch(), secret: "a secret that is long enough to be one" };
  const before = await serve(PIPELINE, options);
  const { url, send, read } = before.pipeline("p");
  await send([0, 1000, 2000].map((at) => ({ key: "a", at })));
  const running = startTail(url, "--token", options.secret);
  await running.reaches(2);
  await before.stop();
  await serve(PIPELINE, { ...options, port: Number(new URL(url).port) });
  await send([{ key: "a", at: 3000 }]);
  const { code, lines, stderr } = await running.stopAfter(3);
  assert.equal(code, 0);
  assert.deepEqual(
    lines.map((line) => JSON.parse(line)),
    await read(),
  );
  assert.match(stderr, /connection is lost.*connected again/s);

  await send([{ key: "a", at: 4000 }]);
  const resumed = await startTail(url, "--token", options.secret, "--after", /--after (\S+)/.exec(stderr)[1]).stopAfter(
    1,
  );
  assert.deepEqual(
    resumed.lines.map((line) => JSON.parse(line)),
    await read(),
  );
});

test("tail shows one key or another stream with no control codes, and explains mistakes", async () => {
  const { url, send } = (await serve(PIPELINE)).pipeline("p");
  const key = "\u001b[2J\u009b\u2028\n";
  await send([
    { key: "a", at: 0 },
    { key, at: 0 },
    { key, at: 1000 },
  ]);
  await send([{ key, at: 5 }]);
  const table = await startTail(url, "--key", key, "--format", "table").stopAfter(2);
  assert.deepEqual(
    table.lines.map((line) => line.split(/ +/)),
    [
      ["key", "start", "end", "timing", "revision", "value"],
      ["\\u001b[2J\\u009b\\u2028\\u000a", "1970-01-01T00:00:00.000Z", "1970-01-01T00:00:01.000Z", "onTime", "0", "1"],
    ],
  );
  const [late] = (await startTail(url, "--stream", "late").stopAfter(1)).lines;
  assert.match(late, /^[ -~]+$/);
  assert.deepEqual(JSON.parse(late).event, { key, at: 5 });

  for (const [args, code, message] of [
    [["--after", "gone.16.1"], 1, /cursor has expired/],
    [["--stream", "early"], 2, /--stream is "early"/],
    [["--format", "xml"], 2, /--format is "xml"/],
  ]) {
    const outcome = await tidegate(["tail", url, ...args]);
    assert.equal(outcome.code, code);
    assert.match(outcome.stderr, message);
  }
});
