import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { startServer } from "tidegate/testing";
import { tidegate } from "../support/cli.ts";
import { eventually, pipelineAt, rows, scratch } from "../support/server.ts";

const FIXTURES = join(import.meta.dirname, "fixtures");
const NAMES = ["sliding", "sessions", "own-time"];

/** What each pipeline of the fixtures was sent, as seq 0 of the sender "s" with `wait`, while its sink was down. */
const STORED = [...[1, 2, 12, 26].map((t) => ({ k: "a", t })), ...[3, 40].map((t) => ({ k: "b", t }))];
const LATER = [
  { k: "a", t: 9 },
  { k: "b", t: 41 },
];

const sliding = (n, total, last) => ({ n, total, times: n, last });
const EXPECTED = {
  sliding: [
    ["a", -10, 10, sliding(3, 12, 9)],
    ["a", 0, 20, sliding(4, 24, 12)],
    ["a", 20, 40, sliding(1, 26, 26)],
    ["b", 30, 50, sliding(2, 81, 41)],
    ["b", 40, 60, sliding(2, 81, 41)],
  ],
  sessions: [
    ["a", 1, 20, [1, 2, 9, 12]],
    ["b", 40, 49, [40, 41]],
  ],
  "own-time": [
    ["a", 20, 30, 1],
    ["b", 40, 50, 2],
  ],
};
/** The results of `sliding` that its sink had yet to take. */
const UNDELIVERED = 5;

async function goOn(server, log) {
  for (const name of NAMES) {
    const pipeline = pipelineAt(server.url(name));
    await pipeline.read();
    assert.equal((await pipeline.send(STORED, { sender: "s", seq: 0 })).json.duplicate, true, name);
    assert.equal((await pipeline.send(LATER, { sender: "s", seq: 1 })).json.late, name === "own-time" ? 1 : 0, name);
    await pipeline.advance("end");
    assert.deepEqual(rows(await pipeline.read()), EXPECTED[name]);
  }
  const archived = () => log.reduce((total, line) => total + Number(/^archived (\d+)/.exec(line)?.[1] ?? 0), 0);
  await eventually(() => archived() === UNDELIVERED + EXPECTED.sliding.length);
}

async function withServer(state, work) {
  const log = [];
  const server = await startServer(join(FIXTURES, "pipelines.ts"), { state, log: (line) => log.push(line) });
  try {
    await work(server, log);
  } finally {
    await server.stop();
  }
}

test("a state folder of format 1 opens whole: windows, senders, the feed and undelivered output", async () => {
  const state = scratch();
  cpSync(join(FIXTURES, "state-1"), state, { recursive: true });
  await withServer(state, async (server, log) => {
    assert.equal((await pipelineAt(server.url("sliding")).read()).length, UNDELIVERED);
    await goOn(server, log);
  });
});

test("savepoints of format 1 restore whole", async () => {
  await withServer(undefined, async (server, log) => {
    for (const name of NAMES) {
      const { code, stderr } = await tidegate(["restore", server.url(name), join(FIXTURES, `${name}-1.savepoint`)]);
      assert.equal(code, 0, stderr);
    }
    await goOn(server, log);
  });
});
