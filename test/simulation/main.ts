import { parseArgs } from "node:util";

const USAGE =
  "usage: npm run simulate -- [--joins] [--rescales] [--kept] [--seeds N] [--from N], or --seed N to replay one";
const flag = { type: "boolean" } as const;
const text = { type: "string" } as const;

function readOptions() {
  try {
    const options = { seeds: text, from: text, seed: text, joins: flag, kept: flag, rescales: flag } as const;
    const { joins, kept, rescales, ...values } = parseArgs({ options }).values;
    const [name] = Object.entries(values).find(([, value]) => !/^\d{1,9}$/.test(value)) ?? [];
    if (name) throw new Error(`--${name} must be a whole number`);
    if (kept && (joins || rescales)) throw new Error("--kept goes with neither --joins nor --rescales");
    if (values.seed) return { joins, kept, rescales, from: Number(values.seed), seeds: 1 };
    return { joins, kept, rescales, from: Number(values.from ?? 0), seeds: Number(values.seeds ?? 10_000) };
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    process.exit(2);
  }
}

const { joins, kept, rescales, from, seeds } = readOptions();
const simulation = await import(joins ? "./joins/simulate.ts" : kept ? "./replay/simulate.ts" : "./simulate.ts");
const scenarioOf = rescales ? simulation.rescalingScenarioOf : simulation.scenarioOf;
const totals = { failed: 0, faults: 0, requests: 0 };
if (seeds === 1) console.log(scenarioOf(from));
for (let seed = from; seed < from + seeds; seed++) {
  try {
    const { struck, usage } = await simulation.simulate(seed, scenarioOf(seed));
    for (const times of Object.values(struck)) totals.faults += times;
    totals.requests += usage.requests;
  } catch (error) {
    totals.failed++;
    console.error(`seed ${seed} failed:`, seeds === 1 ? error : error.message.split("\n")[0]);
  }
  if ((seed - from + 1) % 1000 === 0) console.log(`${seed - from + 1} seeds run`);
}
console.log(`${seeds} seeds, ${totals.failed} failed; ${totals.faults} faults in ${totals.requests} object requests`);
if (totals.failed > 0 && seeds > 1)
  console.error(
    `replay one with: npm run simulate -- ${joins ? "--joins " : ""}${kept ? "--kept " : ""}${rescales ? "--rescales " : ""}--seed N`,
  );
process.exitCode = totals.failed > 0 ? 1 : 0;
