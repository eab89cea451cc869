import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { gunzipSync } from "node:zlib";
import { realData } from "../support/data.ts";
import { assertSameAs } from "./compare.ts";
import { playInFlink } from "./flink.ts";
import { overHttp, serveScripts } from "./http.ts";

const { path, skip } = realData("wiki-edits.ndjson.gz");
const MINUTE = 60_000;
const BATCH = 1000;

test("users' sessions over a day of Wikipedia edits equal Flink's, on workerd", { skip }, async (t) => {
  const lines = gunzipSync(readFileSync(path)).toString().trim().split("\n");
  const edits = lines.map((line, id) => {
    const { user, time, delta } = JSON.parse(line);
    return { key: user, t: Date.parse(time), v: delta, id };
  });
  // Every 50th edit comes up to 3,000 places late, to reopen, bridge and miss sessions.
  const place = ({ id }) => id + (id % 50 === 0 ? (id * 7919) % 3000 : 0);
  const delayed = edits.toSorted((a, b) => place(a) - place(b));
  const scripts = [sessions(0, edits, 0, "builtIn"), sessions(1, delayed, 20 * MINUTE, "aggregate")];
  const server = await serveScripts(t, scripts);
  for (const { script, answers } of await Array.fromAsync(playInFlink(scripts))) {
    await assertSameAs(answers, script, overHttp(server, script));
    const [results, late] = ["results", "late"].map((stream) => answers.flatMap((answer) => answer[stream]));
    t.diagnostic(`${edits.length} edits: ${results.length} results, ${late.length} late`);
    assert.equal(late.length > 0, script.lateness > 0);
    assert.ok(results.length > new Set(edits.map(({ key }) => key)).size);
  }
});

function sessions(seed, edits, lateness, name) {
  const steps = [];
  for (let from = 0; from < edits.length; from += BATCH) {
    const events = edits.slice(from, from + BATCH);
    steps.push({ events, watermark: Math.max(...events.map(({ t }) => t)) - 1, evict: steps.length % 10 === 9 });
  }
  return {
    ...{ seed, time: "event", wall: false, now: 0, shards: 4, keyed: true, lateness, function: name },
    ...{ assigner: { type: "session", size: 30 * MINUTE }, merges: true, ordered: false, tieFree: true },
    steps: [...steps, { watermark: "end" }],
  };
}
