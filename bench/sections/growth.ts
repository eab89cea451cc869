import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { BURSTS } from "../growth/bursts.ts";
import { SAME_WORK, TENFOLD_WORK } from "../growth/dimensions.ts";
import { printTable } from "../measure.ts";

const HEAP_MB = 96;
const CHILD = fileURLToPath(new URL("../growth/child.ts", import.meta.url));

/** What ten times the size costs, along each dimension. `growth:TEXT` runs the cases with that in their name. */
export function growth(only = "") {
  const failures = [];

  function printCases(title, cases, columnsOf) {
    const rows = Object.keys(cases).flatMap((name) => {
      const outcome = name.includes(only) && measure(name);
      if (outcome.error) failures.push(`${name}: ${outcome.error}`);
      if (!outcome || outcome.error) return [];
      return { Case: name, ...columnsOf(name, outcome), "Longest transaction, ms": outcome.longestMs };
    });
    if (rows.length > 0) printTable(title, rows);
  }

  function printRatios(title, cases, most) {
    printCases(`${title}: at most ${most} times the CPU`, cases, (name, { ms, tenfoldMs }) => {
      const ratio = tenfoldMs / ms;
      if (ratio > most) failures.push(`${name}: ${ratio.toFixed(1)} times the CPU`);
      return { Size: cases[name].size, "CPU, ms": ms, "At ten times, ms": tenfoldMs, Ratio: ratio };
    });
  }

  printRatios("Ten times the work", TENFOLD_WORK, 20);
  printRatios("The same work beside ten times as much", SAME_WORK, 3);
  printCases(`Bursts, in a heap of ${HEAP_MB} MB`, BURSTS, (_name, { ms }) => ({ "CPU, ms": ms }));
  if (failures.length > 0) throw new Error(`out of bounds:\n${failures.join("\n")}`);
}

function measure(name) {
  // With no helper threads, the process's CPU time is that of the work and its garbage.
  const flags = ["--conditions=tidegate-source", `--max-old-space-size=${HEAP_MB}`, "--expose-gc", "--single-threaded"];
  const options = { encoding: "utf8", timeout: 120_000, killSignal: "SIGKILL" } as const;
  const { status, stdout, stderr, error } = spawnSync(process.execPath, [...flags, CHILD, name], options);
  if (status === 0) return JSON.parse(stdout);
  return { error: /out of memory/.test(stderr) ? `needs more than ${HEAP_MB} MB` : (error?.message ?? stderr) };
}
