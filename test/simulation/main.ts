import { parseArgs } from "node:util";

const USAGE = "usage: npm run simulate -- [--joins] [--seeds N] [--from N], or --seed N to replay one";
const text = { type: "string" } as const;

function readOptions() {
  try {
    const options = { seeds: text, from: text, seed: text, joins: { type: "boolean" } } as const;
    const { joins, ...values } = parseArgs({ options }).values;
    const [name] = Object.entries(values).find(([, value]) => !/^\d{1,9}$/.test(value)) ?? [];
    if (name) throw new Error(`--${name} must be a whole number`);
    if (values.seed) return { joins, from: Number(values.seed), seeds: 1 };
    return { joins, from: Number(values.from ?? 0), seeds: Number(values.seeds ?? 10_000) };
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    process.exit(2);
  }
}

const { joins, from, seeds } = readOptions();
const { scenarioOf, simulate } = await import(joins ? "./joins/simulate.ts" : "./simulate.ts");
const totals = { failed: 0, faults: 0, requests: 0 };
if (seeds === 1) console.log(scenarioOf(from));
for (let seed = from; seed < from + seeds; seed++) {
  try {
    const { struck, usage } = await simulate(seed);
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
  console.error(`replay one with: npm run simulate -- ${joins ? "--joins " : ""}--seed N`);
process.exitCode = totals.failed > 0 ? 1 : 0;
