import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { bundle, workerFor } from "../../src/testing/bundle.ts";
import { ROOT } from "../support/cli.ts";
import { seeded } from "../support/random.ts";
import { eventually, pipelineAt, scratch, writePipelines } from "../support/server.ts";

const KILLS = 20;
/** Enough for their batches to be gathered. Every third has a socket. The first sends large batches, the second medium. */
const SOURCES = [..."abcdefghijkl"];
const MS_PER_BATCH = 25;
const PIPELINE = `pipeline("sums", { shards: 4 })
  .eventTime("at")
  .watermarks(monotonous(), { sources: ${JSON.stringify(SOURCES)}, idleAfter: "1h" })
  .keyBy("key")
  .window(tumbling(100))
  .aggregate({ events: count(), total: sum("amount") })`;

/** Node and its workerd, in a process group of their own, so that one signal ends both. */
async function launch(script, state) {
  const args = ["--conditions=tidegate-source", join(ROOT, "test/delivery/victim.ts"), script, state];
  const child = spawn(process.execPath, args, { detached: true, stdio: ["pipe", "pipe", "inherit"] });
  const exited = once(child, "exit");
  const failed = exited.then(([code]) => assert.fail(`the server ended with ${code}`));
  const [url] = await Promise.race([once(createInterface(child.stdout), "line"), failed]);
  let killing: Promise<unknown>;
  function kill() {
    if (!killing) process.kill(-child.pid, "SIGKILL");
    killing ??= exited;
    return killing;
  }
  const sockets = new Map();
  async function sendBySocket(events, { seq, ...query }) {
    if (!sockets.has(query.source))
      sockets.set(query.source, openSocket(`${url}/events?${new URLSearchParams(query)}`));
    const json = await sockets.get(query.source)(
      [`?seq=${seq}`, ...events.map((each) => JSON.stringify(each))].join("\n"),
    );
    return { status: json.problem?.status ?? 200, json, text: JSON.stringify(json) };
  }
  return { sums: pipelineAt(url), sendBySocket, kill };
}

/** Gives a function that sends a message and waits for its answer. It rejects once the socket has closed. */
function openSocket(url) {
  const socket = new WebSocket(url.replace("http", "ws"));
  const closed = new Promise((resolve) => socket.addEventListener("close", resolve));
  const next = (name) => Promise.race([once(socket, name), closed.then(() => Promise.reject(new Error("closed")))]);
  const opened = next("open");
  return async (message) => {
    await opened;
    socket.send(message);
    return JSON.parse((await next("message"))[0].data);
  };
}

test(`nothing is lost or doubled across ${KILLS} kills of the server under load`, { timeout: 600_000 }, async (t) => {
  const random = seeded(1);
  const [script, state] = [join(scratch(), "worker.js"), scratch()];
  writeFileSync(script, await bundle(workerFor(writePipelines(PIPELINE))));
  let server = await launch(script, state);
  t.after(() => server.kill());
  const expected = new Map();
  const seen = { acknowledged: 0, cutOff: 0, duplicates: 0 };
  let sending = true;

  function nextBatch(seq, length) {
    return Array.from({ length }, (_, index) => {
      const at = seq * MS_PER_BATCH + (index % MS_PER_BATCH);
      const event = { key: `k${random.int(0, 15)}`, at, amount: random.int(1, 1e6) };
      const name = `${event.key} ${event.at - (event.at % 100)}`;
      const { events = 0, total = 0 } = expected.get(name) ?? {};
      expected.set(name, { events: events + 1, total: total + event.amount });
      return event;
    });
  }
  async function deliver(events, query, bySocket) {
    for (;;) {
      const target = server;
      const answer = await (bySocket ? target.sendBySocket : target.sums.send)(events, query).catch(() => undefined);
      if (answer?.status === 200) return answer.json;
      if (answer) assert.ok([429, 503].includes(answer.status), answer.text);
      else seen.cutOff++;
      await eventually(() => answer || server !== target, 120_000);
    }
  }
  async function send(source, index) {
    for (let seq = 0; sending && !t.signal.aborted; seq++) {
      const events = nextBatch(seq, [2025, 125][index] ?? random.pick([1, 25]));
      const { duplicate } = await deliver(events, { source, sender: source, seq, wait: "false" }, index % 3 === 2);
      seen.acknowledged++;
      if (duplicate) seen.duplicates++;
    }
  }
  async function killAgainAndAgain() {
    for (let kills = 0; kills < KILLS && !t.signal.aborted; kills++) {
      const before = seen.acknowledged;
      await eventually(() => seen.acknowledged >= before + 2 * SOURCES.length, 120_000);
      await sleep(random.int(0, 60));
      await server.kill();
      server = await launch(script, state);
    }
    sending = false;
  }
  await Promise.all([killAgainAndAgain(), ...SOURCES.map(send)]);

  assert.equal((await server.sums.advance("end")).status, 200);
  const results = await server.sums.read();
  t.diagnostic(JSON.stringify({ ...seen, results: results.length }));
  assert.ok(seen.cutOff >= KILLS);
  assert.deepEqual(new Map(results.map(({ key, start, value }) => [`${key} ${start}`, value])), expected);
  assert.deepEqual([results.length, new Set(results.map(({ id }) => id)).size], [expected.size, expected.size]);
  assert.deepEqual([await server.sums.read("late"), await server.sums.read("rejected")], [[], []]);
});
