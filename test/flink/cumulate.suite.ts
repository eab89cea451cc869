import assert from "node:assert/strict";
import { test } from "node:test";
import { Appendix } from "../../src/storage/appendix.ts";
import { assertSameAs, differenceFrom } from "./compare.ts";
import { playInFlink } from "./flink.ts";
import { cumulateScriptsFor } from "./scripts.ts";

const FIRST_SEED = Number(process.env.FLINK_SEED ?? 0);
const SCRIPTS = Number(process.env.FLINK_SCRIPTS ?? 2000);

test(`${SCRIPTS} scripts give the results and dropped rows of Flink SQL's CUMULATE at every step`, async (t) => {
  const stored = t.mock.method(Appendix.prototype, "add");
  const totals = { events: 0, results: 0, late: 0, toldFromLonger: 0 };
  for await (const { script, answers } of playInFlink(cumulateScriptsFor(FIRST_SEED, SCRIPTS))) {
    await assertSameAs(answers, script);
    for (const { events = [] } of script.steps) totals.events += events.length;
    for (const answer of answers) for (const stream of ["results", "late"]) totals[stream] += answer[stream].length;
    if (script.seed % 10 === 0 && (await differenceFrom(answers, { ...script, lateness: 1 }))) totals.toldFromLonger++;
  }
  t.diagnostic(JSON.stringify(totals));
  assert.ok(totals.results > SCRIPTS && totals.late > 0, "the scripts must make results and late events to compare");
  assert.ok(stored.mock.callCount() > 0, "some batches must be large enough to be deferred");
  assert.ok(totals.toldFromLonger > 0, "the comparison must notice windows that are kept a millisecond too long");
});
