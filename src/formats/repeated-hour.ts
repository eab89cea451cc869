import { show } from "../support/errors.ts";
import { readerOf, withField } from "../support/field.ts";
import { DAY_MS } from "../time/civil.ts";
import { offsetText } from "../time/offsets.ts";
import { timestampParser } from "../time/timestamps.ts";
import { Zone } from "../time/zones.ts";
import { type DecodedRecord, type InputHints, MAX_HELD_RECORDS, type Stage } from "./records.ts";

/** A smaller step back is ordinary disorder, and no sign that the clocks were set back. */
const LEAST_STEP_BACK_MS = 10 * 60_000;

type EventRecord = DecodedRecord & { event: unknown };

/** Tells the two passes of the hour that the clocks repeat apart, by where a key's local times step back. */
export class RepeatedHour implements Stage {
  readonly #zone: Zone;
  readonly #fields: readonly string[];
  readonly #readers: ((event: unknown) => unknown)[];
  readonly #parse: (value: unknown) => number;
  readonly #keyOf: (event: unknown) => unknown;
  readonly #notes: string[];
  /** From the first record in the repeated hour on. */
  #held: DecodedRecord[] = [];
  /** Those of them that are in it, with the time of the first pass. */
  #doubtful: { record: EventRecord; time: number }[] = [];
  #timeBefore: number | undefined;

  constructor({ timeFields = [], timeOptions, keyField }: InputHints, notes: string[]) {
    this.#zone = new Zone(timeOptions!.zone!);
    this.#fields = timeFields;
    this.#readers = timeFields.map((field) => readerOf(field, "eventTime"));
    this.#parse = timestampParser("the time", timeOptions);
    this.#keyOf = keyField === undefined ? () => undefined : readerOf(keyField, "keyBy");
    this.#notes = notes;
  }

  settle(records: DecodedRecord[], mustRelease: boolean): DecodedRecord[] {
    const settled: DecodedRecord[] = [];
    for (const record of records) {
      const text = "event" in record ? this.#textOf(record.event) : "";
      const time = this.#timeOf(text);
      if (time !== undefined && this.#isDoubtful(text, time))
        this.#doubtful.push({ record: record as EventRecord, time });
      else if (time !== undefined) {
        this.#release(settled, time);
        this.#timeBefore = time;
      }
      (this.#doubtful.length > 0 ? this.#held : settled).push(record);
    }
    if (mustRelease || this.#held.length >= MAX_HELD_RECORDS) this.#release(settled, undefined);
    return settled;
  }

  #textOf(event: unknown): string {
    return this.#readers.map((read) => read(event)).join(" ");
  }

  #timeOf(text: string): number | undefined {
    try {
      return text.trim() === "" ? undefined : this.#parse(text);
    } catch {
      return undefined;
    }
  }

  /** Text that already has an offset cannot be read with another after it. */
  #isDoubtful(text: string, time: number): boolean {
    return repeatsAfter(this.#zone, time) > 0 && this.#timeOf(`${text} ${this.#offsetAt(time)}`) === time;
  }

  #offsetAt(time: number): string {
    return offsetText(this.#zone.offsetAt(time));
  }

  #release(into: DecodedRecord[], timeAfter: number | undefined): void {
    if (this.#doubtful.length === 0) return;
    for (const rows of Map.groupBy(this.#doubtful, ({ record }) => this.#keyOf(record.event)).values()) {
      const times = rows.map(({ time }) => time);
      const setBackMs = repeatsAfter(this.#zone, times[0]!);
      const second = secondPassOf(times, setBackMs, this.#timeBefore, timeAfter);
      if (!second) this.#noteDoubt(rows[0]!.record);
      for (const { record, time } of second ? rows.slice(...second) : []) this.#addOffset(record, time + setBackMs);
    }
    for (const record of this.#held) into.push(record);
    [this.#held, this.#doubtful] = [[], []];
  }

  #addOffset(record: EventRecord, time: number): void {
    const written = this.#readers.at(-1)!(record.event);
    record.event = withField(record.event, this.#fields.at(-1)!, `${written} ${this.#offsetAt(time)}`);
    record.text = undefined;
  }

  #noteDoubt({ line, event }: EventRecord): void {
    const remedy =
      "the order of the rows does not say which is meant, so it is read as the first; send an offset, or UTC";
    if (this.#notes.some((note) => note.endsWith(remedy))) return;
    this.#notes.push(`line ${line}: the clocks show ${show(this.#textOf(event))} twice, and ${remedy}`);
  }
}

/** How much later the wall clock shows the same time again, because it is set back. Otherwise 0. */
function repeatsAfter(zone: Zone, instant: number): number {
  const after = zone.offsetAt(instant + DAY_MS);
  const setBackMs = zone.offsetAt(instant) - after;
  return setBackMs > 0 && zone.offsetAt(instant + setBackMs) === after ? setBackMs : 0;
}

/** The range of one key's times that belongs to the second pass, if their order shows it. */
function secondPassOf(
  times: number[],
  setBackMs: number,
  before: number | undefined,
  after: number | undefined,
): [from: number, to: number] | undefined {
  const around = [before, ...times, after].filter((time) => time !== undefined);
  // The steps into and out of the hour count twice, since neither can be the clocks' own step back.
  const outer = [times[0]! - (before ?? times[0]!), (after ?? times.at(-1)!) - times.at(-1)!];
  const isNewestFirst = [...stepsOf(around), ...outer].reduce((balance, step) => balance + Math.sign(step), 0) < 0;
  const steps = stepsOf(times).map((step) => (isNewestFirst ? -step : step));
  // Hourly readings do not step back, but show one time twice.
  const isHourly = steps.length === 1 && steps[0] === 0 && around.every((time) => (time - times[0]!) % setBackMs === 0);
  const turns = isHourly ? [1] : steps.flatMap((step, index) => (step <= -LEAST_STEP_BACK_MS ? [index + 1] : []));
  if (turns.length !== 1 || (isHourly && around.length === 2)) return undefined;
  return isNewestFirst ? [0, turns[0]!] : [turns[0]!, times.length];
}

function stepsOf(times: number[]): number[] {
  return times.slice(1).map((time, index) => time - times[index]!);
}
