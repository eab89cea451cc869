import assert from "node:assert/strict";
import { test } from "node:test";
import { pipelineAt } from "../support/server.ts";
import { playInFlink } from "./flink.ts";
import { serveScripts } from "./http.ts";
import { answerTo, differenceFrom, inProcess } from "./joins/compare.ts";
import { KINDS, scriptsFor } from "./joins/scripts.ts";
import { nameOf } from "./pipelines.ts";

const FIRST_SEED = Number(process.env.FLINK_SEED ?? 0);
const SCRIPTS = Number(process.env.FLINK_SCRIPTS ?? 6000);

test(`${SCRIPTS} scripts of joins and patterns give Flink's output and watermark at every step`, async (t) => {
  const totals = Object.fromEntries(
    KINDS.map((kind) => [kind, { scripts: 0, events: 0, results: 0, late: 0, timedOut: 0 }]),
  );
  for await (const { script, answers } of playInFlink(scriptsFor(FIRST_SEED, SCRIPTS))) {
    assert.ifError(await differenceFrom(answers, script));
    const total = totals[script.kind];
    total.scripts++;
    for (const { events = [] } of script.steps) total.events += events.length;
    for (const answer of answers)
      for (const stream of ["results", "late", "timedOut"]) total[stream] += answer[stream].length;
  }
  t.diagnostic(JSON.stringify(totals));
  for (const [kind, { scripts, results }] of Object.entries(totals))
    assert.ok(results > scripts, `${kind} needs results`);
});

test("48 of them give Flink's answers through HTTP on workerd", async (t) => {
  const scripts = scriptsFor(100_000, 48);
  const server = await serveScripts(t, scripts, "joins/pipelines.ts");
  for (const { script, answers } of await Array.fromAsync(playInFlink(scripts))) {
    assert.ifError(await differenceFrom(answers, script, overHttp(server, nameOf(script))));
  }
});

function overHttp(server, name) {
  const job = pipelineAt(server.url(name));
  return {
    read: job.read,
    watermark: async () => (await job.status()).watermark,
    async take({ input: side, events, watermark, idle, evict }) {
      const input = pipelineAt(server.url(`${name}-${side === 0 ? "left" : "right"}`));
      const set = (change) => input.call("PUT", "/sources/default?wait=true", JSON.stringify(change));
      if (evict) await server.evict(name);
      // An input's advance alone does not make it active.
      if (watermark === "end") await set({ state: "active" });
      const answer = await (events?.length
        ? input.send(events, watermark === undefined ? {} : { watermark })
        : watermark === "end"
          ? input.advance("end")
          : set({ watermark, state: idle ? "idle" : "active" }));
      assert.equal(answer.status, 200, answer.text);
    },
  };
}

// The seeded scripts steer clear of the cases below. Each test shows both answers, so that the list stays true.

/** Each side's results and timeouts, as `[timestamp, ids]`. */
async function play(job, steps) {
  const script = {
    seed: 0,
    time: "event",
    shards: 1,
    unadjusted: true,
    ...job,
    steps: steps.map((step) => ({ input: 0, ...step })),
  };
  const [{ answers }] = await Array.fromAsync(playInFlink([script]));
  const [player, own] = [inProcess(script), []];
  for (const step of script.steps) own.push(await answerTo(step, script, player));
  const rowsOf = (all, stream) =>
    all.flatMap((answer) => answer[stream].map(([, time, ids]) => `${time}: ${ids.flat().join(" ")}`));
  const outputOf = (all) => [...rowsOf(all, "results"), ...rowsOf(all, "timedOut").map((row) => `timed out at ${row}`)];
  return { flink: outputOf(answers), tidegate: outputOf(own) };
}

/** "a1 b4" is an event of kind a at 1 and one of kind b at 4. Its time is its id too. */
const eventsOf = (script) =>
  script.split(" ").map((word) => ({ key: "k", v: "abc".indexOf(word[0]), t: +word.slice(1), id: +word.slice(1) }));
const step = (link, name, more) => ({ link, name, kinds: 1 << "abc".indexOf(name), ...more });
const matching = (pattern, script, watermark, more) =>
  play({ kind: "match", pattern, within: 10, ...more }, [{ events: eventsOf(script), watermark }]);

test("Flink joins a late left event with whatever version is left; Tidegate sends it to late", async () => {
  const steps = [
    { input: 1, events: eventsOf("a5 a10"), watermark: 20 },
    { watermark: 10 },
    { events: eventsOf("a7"), watermark: 11 },
  ];
  assert.deepEqual(await play({ kind: "asOfJoin" }, steps), { flink: ["7: 7 "], tidegate: [] });
});

test("Flink gives an as-of join's results in order of arrival; Tidegate in order of time", async () => {
  const steps = [
    { input: 1, watermark: 20 },
    { events: eventsOf("a7 a3"), watermark: 10 },
  ];
  assert.deepEqual(await play({ kind: "asOfJoin" }, steps), {
    flink: ["7: 7 ", "3: 3 "],
    tidegate: ["3: 3 ", "7: 7 "],
  });
});

test("Flink dates an absence at the watermark; Tidegate when its time is up", async () => {
  const outcome = await matching([step("sequence", "a"), step("notFollowedBy", "b")], "a61", 99);
  assert.deepEqual(outcome, { flink: ["99: 61"], tidegate: ["71: 61"] });
});

test("Flink sets no timer for a partial match that begins at 0; Tidegate does", async () => {
  const steps = [{ events: eventsOf("a0"), watermark: 0 }, { watermark: 50 }];
  const outcome = await play({ kind: "match", pattern: [step("sequence", "a"), step("next", "b")], within: 10 }, steps);
  assert.deepEqual(outcome, { flink: [], tidegate: ["timed out at 10: 0"] });
});

test("after a repeat, Flink finds a final absence only if another event comes; Tidegate always", async () => {
  const outcome = await matching([step("sequence", "a", { oneOrMore: true }), step("notFollowedBy", "b")], "a1", 11);
  assert.deepEqual(outcome, { flink: ["timed out at 11: 1"], tidegate: ["11: 1", "timed out at 11: 1"] });
});

test("of two absences in a row, at the end or in a repeat, Flink heeds one; Tidegate both", async () => {
  const absences = [step("notFollowedBy", "b"), step("notFollowedBy", "c")];
  assert.deepEqual(await matching([step("sequence", "a"), ...absences], "a1 b2", 11), {
    flink: ["11: 1"],
    tidegate: [],
  });
  const repeat = [step("sequence", "a", { times: 2 }), ...absences, { ...step("followedBy", "a"), name: "d" }];
  assert.deepEqual(await matching(repeat, "a1 c2 a3 a4", 4), { flink: ["4: 1 3 4"], tidegate: [] });
});
