import { pathOf, readerOf } from "../support/field.ts";
import { TextReader } from "./charset.ts";
import { type Layout, LineLayouts, placesIn } from "./line-layout.ts";
import { NULL_PLACE, openText, SCANNED, scannedValue } from "./line-scan.ts";
import type { InputHints, ReadOptions } from "./records.ts";
import { twinOf } from "./shapes.ts";

/** These bound the memory that a table takes beside its body. */
const MAX = { bytes: 1024 * 1024, numbers: 256 * 1024 };
const PLAIN_TYPE = /^(application\/(json|jsonl|x-ndjson|x-www-form-urlencoded)|text\/plain)?(; ?charset=utf-8)?$/i;
const OPENING_BRACE = 0x7b;
/** A smaller number may be a date in disguise, and other text may have its day and month either way round. */
const PLAIN_TIME = { least: 1e12, text: /^\d{4}-\d\d-/ };

/** Some fields of each line of NDJSON, with no object for any line. A field that a line lacks is null. */
export interface PlainTable {
  text: string;
  rows: number;
  /** For each row, where its line ends and then a pair for each field, as `scannedValue` takes it. */
  numbers: Float64Array;
  stride: number;
}

/** Reads a pipeline's bodies as tables, where the `Decoder` would give a record for each line as it stands, and no note. */
export class PlainTables {
  readonly #hints: InputHints;
  readonly #fields: readonly string[];
  readonly #timeColumn: number;
  /** For a layout that needs no `Decoder`, the place of each field's value. */
  readonly #places = new WeakMap<Layout, number[] | undefined>();

  constructor(hints: InputHints, fields: readonly string[]) {
    this.#hints = hints;
    this.#fields = fields;
    this.#timeColumn = fields.findIndex((field) => hints.timeFields?.includes(field));
  }

  /** Gives nothing unless every line has a layout that the `Decoder` has met before. */
  read(bytes: Uint8Array, { contentType = "", ...options }: ReadOptions): PlainTable | undefined {
    const stated = options.charset ?? options.path ?? options.decimal ?? options.missing ?? options.unread;
    if (stated !== undefined || !PLAIN_TYPE.test(contentType) || this.#hints.timeOptions?.zone) return undefined;
    if (bytes[0] !== OPENING_BRACE || bytes.length > MAX.bytes) return undefined;
    const text = new TextReader(contentType.includes(";") ? "utf-8" : undefined).read(bytes, true);
    openText(text);
    const table = this.#tableOf(text);
    openText("");
    return table;
  }

  #tableOf(text: string): PlainTable | undefined {
    const layouts = LineLayouts.for(this.#hints);
    const stride = 1 + 2 * this.#fields.length;
    const time = 1 + 2 * this.#timeColumn;
    let numbers = new Float64Array(0);
    let filled = 0;
    let last: Layout | undefined;
    let places: number[] | undefined;
    for (let start = 0; start < text.length; start = layouts.end + 1) {
      const layout = layouts.match(start);
      if (layout !== last) places = layout && this.#placesOf(layout);
      if (!places || filled > MAX.numbers) return undefined;
      last = layout;
      if (filled === numbers.length) numbers = grown(numbers, stride, (text.length - start) / (layouts.end - start));
      const row = filled;
      numbers[filled++] = layouts.end;
      for (let column = 0; column < places.length; column++) {
        numbers[filled++] = SCANNED[places[column]!]!;
        numbers[filled++] = SCANNED[places[column]! + 1]!;
      }
      if (time > 0 && !this.#isPlainTime(text, numbers[row + time]!, numbers[row + time + 1]!)) return undefined;
    }
    return { text, rows: filled / stride, numbers, stride };
  }

  #isPlainTime(text: string, first: number, second: number): boolean {
    // No place in the text is that large, so this is a number.
    if (first >= PLAIN_TIME.least) return true;
    const value = scannedValue(text, first, second);
    if (typeof value === "number") return this.#hints.hasTimeUnit === true;
    return typeof value === "string" && PLAIN_TIME.text.test(value);
  }

  #placesOf(layout: Layout): number[] | undefined {
    if (!this.#places.has(layout)) this.#places.set(layout, this.#placesIn(placesIn(layout.shape)));
    return this.#places.get(layout);
  }

  #placesIn(event: object): number[] | undefined {
    const places = this.#fields.map((field) => readerOf(field, "a field")(event) ?? NULL_PLACE);
    const earnsNote = this.#hints.fields?.some((field) => twinOf(event, field));
    // A name such as "a.b" is read as a path whenever its own value is null.
    const isAlsoPath = (field: string) => field in event && pathOf(field).length > 1 && pathOf(field)[0]! in event;
    if (earnsNote || this.#fields.some(isAlsoPath)) return undefined;
    return places.every((place) => typeof place === "number") ? places : undefined;
  }
}

export function cellOf({ text, numbers, stride }: PlainTable, row: number, column: number): unknown {
  const at = row * stride + 1 + 2 * column;
  return scannedValue(text, numbers[at]!, numbers[at + 1]!);
}

export function lineOf({ text, numbers, stride }: PlainTable, row: number): string {
  return text.slice(row === 0 ? 0 : (numbers[(row - 1) * stride]! | 0) + 1, numbers[row * stride]! | 0);
}

/** With room for the rows that seem to be left, and at least twice as much as before. */
function grown(numbers: Float64Array, stride: number, rowsLeft: number): Float64Array<ArrayBuffer> {
  const more = new Float64Array(
    2 * numbers.length + stride * Math.ceil(Math.min(1.25 * rowsLeft, MAX.numbers / stride)),
  );
  more.set(numbers);
  return more;
}
