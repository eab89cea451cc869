import { printTable, ratio, takeTurns, thousands } from "../measure.ts";
import { startTidegate } from "../workerd.ts";
import { definition, Stream, Totals, WINDOWS } from "../workloads.ts";

const EVENTS_PER_TURN = { 100: 20_000, 1000: 100_000, 10000: 300_000 };
const CASES = [
  { windows: "tumbling", batch: 1000 },
  { windows: "tumbling", batch: 10_000 },
  { windows: "sliding", batch: 1000 },
  { windows: "days", batch: 100 },
];

/** Two readings of one time agree, so the clients' order does not matter. */
const valueAt = (time) => 1 + (((time % 10_007) * 7919) % 99);
const thousandths = (value) => Math.round(1000 * value);

/**
 * Each aggregate's source, and its value from what `tallies` gives for a window. For an event, `rate` does the work of
 * `increase`, and `integral` that of `timeWeightedMean`.
 */
const AGGREGATES = {
  sum: ['sum("v")', ({ sum }) => sum],
  increase: ['increase("v")', ({ rise }) => rise],
  timeWeightedMean: ['timeWeightedMean("v")', ({ area, heldMs }) => area / heldMs],
  durationIn: ['durationIn(({ v }) => (v > 50 ? "on" : "off"))', ({ onMs }) => onMs, ({ on = 0 }) => on],
  sumDecimal: ['sumDecimal("v")', ({ sum }) => sum],
};

/** `series:tumbling,1000` runs one row. */
export async function series(only = "") {
  const rows = [];
  for (const { windows, batch } of CASES.filter(({ windows, batch }) =>
    `${windows},${batch},`.startsWith(only && `${only},`),
  )) {
    const stream = new Stream(1000, valueAt);
    const [warmUp, contenders] = [stream.warmUp(windows), []];
    for (const [source] of Object.values(AGGREGATES)) {
      contenders.push(await startTidegate(definition(windows, { ending: `.aggregate(${source})` })));
      await contenders.at(-1).send(warmUp);
    }
    const turns = contenders.map(({ turn }) => turn);
    const rounds = await takeTurns(turns, () => stream.next(EVENTS_PER_TURN[batch], batch));
    const plain = stream.readings().flatMap((readings) => tallies(readings, WINDOWS[windows]));
    const row = { Windows: windows, Batch: batch };
    for (const [index, [name, [, plainValue, numberOf = Number]]] of Object.entries(AGGREGATES).entries()) {
      const expected = new Totals();
      for (const tally of plain) expected.add({ end: tally.end, value: thousandths(plainValue(tally)) });
      await contenders[index].verify(expected, (value) => thousandths(numberOf(value)));
      await contenders[index].stop();
      row[name] = index === 0 ? thousands(rounds[0]) : ratio(rounds[index], rounds[0]);
    }
    rows.push(row);
  }
  printTable("Thousands of events a second for sum, and the others as shares of that", rows);
}

/** The plain arithmetic of each window that has one of a key's readings. */
function tallies(readings, { size, slide }) {
  const windows = [];
  const firstStart = readings[0][0] - (readings[0][0] % slide) + slide - size;
  for (let start = firstStart, first = 0; start <= readings.at(-1)[0]; start += slide) {
    while (readings[first][0] < start) first++;
    const end = start + size;
    if (readings[first][0] >= end) continue;
    const from = Math.max(0, first - 1);
    const tally = { end, sum: 0, rise: 0, area: 0, heldMs: 0, onMs: 0 };
    for (let index = from; readings[index]?.[0] < end; index++) {
      const [time, value] = readings[index];
      const ms = Math.min(readings[index + 1]?.[0] ?? end, end) - Math.max(time, start);
      const before = index > from ? readings[index - 1][1] : value;
      tally.sum += index >= first ? value : 0;
      tally.rise += value >= before ? value - before : value;
      tally.area += value * ms;
      tally.heldMs += ms;
      tally.onMs += value > 50 ? ms : 0;
    }
    windows.push(tally);
  }
  return windows;
}
