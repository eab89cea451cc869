import { readFileSync } from "node:fs";

/** A ratio that has an aim needs more rounds, or the machine's noise would decide whether it is met. */
export const ROUNDS = { usual: 5, aimed: 21 };
const TICKS_PER_SECOND = 100;

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1];
}

export const median = (values) => quantile(values, 0.5);

/** The CPU time of all of a process's threads, from Linux's accounts. */
export function cpuSeconds(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
}

export function childProcesses() {
  return readFileSync(`/proc/${process.pid}/task/${process.pid}/children`, "utf8").trim().split(" ").map(Number);
}

/** Events a second, by the wall clock and by a process's CPU time. `work` returns how many it dealt with. */
export async function rateOf(pid, work, cpuOf = cpuSeconds) {
  const [start, cpu] = [performance.now(), cpuOf(pid)];
  const events = await work();
  return { perSecond: (1000 * events) / (performance.now() - start), perCpuSecond: events / (cpuOf(pid) - cpu) };
}

/** The contenders take turns: two rounds to warm up, then those that count. Returns each one's measurements. */
export async function takeTurns(turns, prepare = () => {}, rounds = ROUNDS.usual) {
  const measured = turns.map(() => []);
  for (let round = -2; round < rounds; round++) {
    const input = prepare();
    for (const [index, turn] of turns.entries()) {
      const measurement = await turn(input);
      if (round >= 0) measured[index].push(measurement);
    }
  }
  return measured;
}

/** The median of the rounds' ratios, so that a slow moment of the machine weighs on both sides. */
export function ratio(ours, theirs, measure = "perSecond") {
  return median(ours.map((round, index) => round[measure] / theirs[index][measure]));
}

export function thousands(rounds, measure = "perSecond") {
  return Number((median(rounds.map((round) => round[measure])) / 1000).toPrecision(3)).toLocaleString("en");
}

export function printTable(title, rows) {
  const columns = Object.keys(rows[0]);
  const show = (value) =>
    typeof value === "number"
      ? Number(value.toPrecision(value < 100 ? 2 : 3)).toLocaleString("en", { maximumFractionDigits: 6 })
      : (value ?? "");
  const line = (cells) => `| ${cells.join(" | ")} |`;
  console.log(
    `\n## ${title}\n\n${[columns, columns.map(() => "---"), ...rows.map((row) => columns.map((name) => show(row[name])))].map(line).join("\n")}`,
  );
}
