import assert from "node:assert/strict";
import { test } from "node:test";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { pipelineAt } from "../support/server.ts";

const CROWD = 300;
const script = await bundle(
  'export * from "./shared-calls.worker.ts"; export { default } from "./shared-calls.worker.ts";',
  import.meta.dirname,
);

/** Sender `n` has `1 + n % 3` events, each of the value `n`. */
const eventsOf = (n) => Array.from({ length: 1 + (n % 3) }, () => ({ key: `${n}`, at: 1, v: n }));

/** Has a crowd post at once, and checks each answer and each result. A sender that hangs up sends again afterwards. */
async function sendCrowd(t, compatibilityDate, hangsUp) {
  const logged = [];
  const server = await startWorker(script, { worker: { compatibilityDate }, log: (message) => logged.push(message) });
  t.after(server.stop);
  const pipeline = pipelineAt(server.url("p"));
  const send = (n, wait, to = pipeline) => to.send(eventsOf(n), { sender: `s${n}`, seq: 0, wait });
  const cancelledAfter = (ms) => pipelineAt(`${server.origin}/cancel-after/${ms}/v1/pipelines/p`);
  const crowd = Array.from({ length: CROWD }, (_, n) => n);
  await send(CROWD, true);
  const answers = await Promise.all(
    crowd.map((n) => send(n, false, hangsUp && cancelledAfter(hangsUp(n) ? 10 : 60_000))),
  );
  const calls = await (await fetch(`${server.origin}/calls`)).json();
  for (const n of crowd) {
    const { json } = hangsUp?.(n) ? await send(n, true) : answers[n];
    assert.equal(json.accepted, eventsOf(n).length);
  }
  await pipeline.advance("end");
  const totals = (await pipeline.read()).map(({ key, value }) => [Number(key), value]).sort((a, b) => a[0] - b[0]);
  assert.deepEqual(
    totals,
    [...crowd, CROWD].map((n) => [n, n * eventsOf(n).length]),
  );
  assert.deepEqual(logged, []);
  return calls;
}

test("a crowd's requests share their calls, and each gets its own answer", async (t) => {
  const { submit, submitAll } = await sendCrowd(t, "2026-12-01");
  assert.ok(submitAll > 0 && submit + submitAll < CROWD, `${submit} calls alone, and ${submitAll} shared`);
});

test("senders that hang up leave their shared calls to go on", async (t) => {
  const { submitAll } = await sendCrowd(t, "2026-12-01", (n) => n >= 100 && n % 2 === 0);
  assert.ok(submitAll > 0);
});

test("under an old compatibility date, each request makes its own call", async (t) => {
  assert.deepEqual(await sendCrowd(t, "2024-10-01"), { submit: CROWD + 1, submitAll: 0 });
});
