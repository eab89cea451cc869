import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { pipelineAt } from "../../test/support/server.ts";
import { startFlinkSql } from "../flink.ts";
import { printTable, ROUNDS, ratio, takeTurns, thousands } from "../measure.ts";
import { NexmarkStream } from "../nexmark/events.ts";
import { QUERIES, sortedRows } from "../nexmark/queries.ts";
import { startTidegate } from "../workerd.ts";

export const BATCH = 10_000;
const TURN_EVENTS = 200_000;
/** Beside those of `takeTurns`. */
const WARM_UP_TURNS = 3;

export function startQuery(name, options) {
  if (!Object.hasOwn(QUERIES, name))
    throw new Error(`there is no query "${name}"; choose from ${Object.keys(QUERIES)}`);
  const imports = `import { ${name} } from "./nexmark/pipelines.ts";`;
  return startTidegate(name, { imports, input: QUERIES[name].input, ...options });
}

export async function nexmark(only) {
  const rows = [];
  for (const name of only ? only.split(",") : Object.keys(QUERIES)) rows.push(await compare(name));
  printTable("Nexmark, in thousands of events a CPU second", rows);
  return rows;
}

async function compare(name) {
  const stream = new NexmarkStream();
  const tidegate = await startQuery(name);
  const flink = await startFlinkSql(
    readFileSync(new URL(`../nexmark/sql/${QUERIES[name].sql}.sql`, import.meta.url), "utf8"),
  );
  for (let turn = 0; turn < WARM_UP_TURNS; turn++) {
    const bodies = stream.next(TURN_EVENTS, BATCH);
    await Promise.all([tidegate.send(bodies), flink.send(bodies)]);
  }
  const [ours, theirs] = await takeTurns(
    [tidegate.turn, flink.turn],
    () => stream.next(TURN_EVENTS, BATCH),
    ROUNDS.aimed,
  );

  assert.equal((await tidegate.pipeline.advance("end")).status, 200);
  const results = (await pipelineAt(tidegate.server.url(name)).read()).flatMap(QUERIES[name].rowsOf);
  await tidegate.stop();
  assert.ok(results.length > 0, `${name} gave no results`);
  assert.deepEqual(sortedRows(results), sortedRows(await flink.rows()));
  return {
    Query: name,
    "Equal rows": results.length.toLocaleString("en"),
    Tidegate: thousands(ours, "perCpuSecond"),
    "Flink SQL": thousands(theirs, "perCpuSecond"),
    Ratio: ratio(ours, theirs, "perCpuSecond"),
  };
}
