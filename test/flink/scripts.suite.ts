import assert from "node:assert/strict";
import { test } from "node:test";
import { Appendix } from "../../src/storage/appendix.ts";
import { assertSameAs } from "./compare.ts";
import { playInFlink } from "./flink.ts";
import { RECORDINGS, readRecording, record } from "./recording.ts";
import { deferringScriptsFor, scriptsFor, triggerTypes } from "./scripts.ts";

const FIRST_SEED = Number(process.env.FLINK_SEED ?? 0);
const SCRIPTS = Number(process.env.FLINK_SCRIPTS ?? 10_000);

test(`${SCRIPTS} scripts give Flink's results, late events and side outputs at every step`, async (t) => {
  const totals = { steps: 0, events: 0, results: 0, late: 0, side: 0 };
  for await (const { script, answers } of playInFlink(scriptsFor(FIRST_SEED, SCRIPTS))) {
    await assertSameAs(answers, script);
    totals.steps += script.steps.length;
    for (const { events = [] } of script.steps) totals.events += events.length;
    for (const answer of answers) for (const stream in answer) totals[stream] += answer[stream].length;
  }
  t.diagnostic(JSON.stringify(totals));
  assert.ok(totals.results > SCRIPTS, "the scripts must make results to compare");
});

test("200 scripts whose batches are large enough to be deferred give Flink's answers too", async (t) => {
  const stored = t.mock.method(Appendix.prototype, "add");
  const totals = { events: 0, results: 0, late: 0, deferring: 0 };
  for await (const { script, answers } of playInFlink(deferringScriptsFor(FIRST_SEED, 200))) {
    stored.mock.resetCalls();
    await assertSameAs(answers, script);
    if (stored.mock.callCount() > 0) totals.deferring++;
    for (const { events = [] } of script.steps) totals.events += events.length;
    for (const answer of answers) for (const stream of ["results", "late"]) totals[stream] += answer[stream].length;
  }
  t.diagnostic(JSON.stringify(totals));
  assert.ok(totals.deferring > 130 && totals.late > 0, "most scripts must defer events, and some make events late");
});

test("the scripts pair every assigner, trigger, evictor, lateness and function that go together", () => {
  const choices = scriptsFor(0, 10_000)
    .filter(({ assigner }) => assigner)
    .map((script) => ({
      assigner: script.assigner.type,
      trigger: triggerTypes(script.trigger)[0] ?? "default",
      evictor: script.evictor?.type ?? "none",
      lateness: script.lateness > 0,
      function: script.function,
      time: script.time,
      keyed: script.keyed,
    }));
  const pairsOf = (a, b) => new Set(choices.map((choice) => `${choice[a]} ${choice[b]}`)).size;
  const counts = { assigner: 8, trigger: 12, evictor: 5, lateness: 2, function: 8, time: 2, keyed: 2 };
  const impossible = {
    // A count window has its own trigger (11). A global one takes none that waits for an end (3). Three assigners merge,
    // which delta and timeout cannot (6).
    "assigner trigger": 20,
    // A count window has its own evictor.
    "assigner evictor": 4,
    // A fold cannot merge.
    "assigner function": 3,
    // Three triggers need a watermark.
    "trigger time": 3,
  };
  const names = Object.keys(counts);
  for (const [index, a] of names.entries()) {
    for (const b of names.slice(index + 1)) {
      assert.equal(pairsOf(a, b), counts[a] * counts[b] - (impossible[`${a} ${b}`] ?? 0), `${a} with ${b}`);
    }
  }
});

test("the recordings are what Flink answers", async () => {
  for (const recording of Object.values(RECORDINGS)) {
    const isCurrent = JSON.stringify(readRecording(recording)) === JSON.stringify(await record(recording));
    assert.ok(isCurrent, "record them again with: node test/flink/recording.ts");
  }
});
