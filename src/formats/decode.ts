import { messageOf, Problem, show } from "../support/errors.ts";
import { Spare } from "../support/spare.ts";
import { TextReader } from "./charset.ts";
import { CsvReader } from "./csv-reader.ts";
import { DateOrder } from "./date-order.ts";
import { formatOf, needsMoreHead } from "./detect.ts";
import { DisguisedDates } from "./disguised-dates.ts";
import { JsonColumns } from "./json-columns.ts";
import { JsonReader } from "./json-reader.ts";
import type { LineFilter } from "./line-filter.ts";
import type { DecodedRecord, Findings, InputHints, Reader, ReadOptions, Stage } from "./records.ts";
import { RepeatedHour } from "./repeated-hour.ts";
import { StatedNumbers } from "./stated-numbers.ts";

const PIECE_BYTES = 64 * 1024;
const SPARE_BYTES = 16 * 1024;
const spare = new Spare();

/** Turns a file or a body into records, piece by piece. It finds the format from the content. */
export class Decoder {
  readonly #findings: Findings = { records: [], notes: [], dropped: 0 };
  readonly #hints: InputHints;
  readonly #options: ReadOptions;
  readonly #now: number;
  readonly #filter: LineFilter | undefined;
  readonly #text: TextReader;
  readonly #stages: Stage[];
  #reader: Reader | undefined;
  #head = "";
  #hasYielded = false;
  #hasFailed = false;

  /** Some of the lines that `filter` drops are only counted. That changes no other record, and no note. */
  constructor(hints: InputHints, options: ReadOptions = {}, now = Date.now(), filter?: LineFilter) {
    if (![undefined, "comma", "point"].includes(options.decimal)) {
      throw new Problem(400, `decimal is ${show(options.decimal)}, but must be comma or point`);
    }
    this.#hints = hints;
    this.#options = options;
    this.#now = now;
    this.#filter = filter;
    this.#text = new TextReader(options.charset ?? /;\s*charset="?([^\s";]+)/i.exec(options.contentType ?? "")?.[1]);
    this.#stages = timeStages(hints, options, this.notes, now);
  }

  /** Remarks for the sender that reject nothing. */
  get notes(): string[] {
    return this.#findings.notes;
  }

  get dropped(): number {
    return this.#findings.dropped;
  }

  /** The records that these bytes complete. It throws a `Problem` only before the first record. */
  write(bytes: Uint8Array): DecodedRecord[] {
    return this.#step(bytes, "more");
  }

  /** For input that pauses: gives what is held back only to learn more of the layout. */
  flush(): DecodedRecord[] {
    return this.#step(new Uint8Array(), "pause");
  }

  end(): DecodedRecord[] {
    return this.#step(new Uint8Array(), "end");
  }

  #step(bytes: Uint8Array, next: "more" | "pause" | "end"): DecodedRecord[] {
    const { records } = this.#findings;
    try {
      if (!this.#hasFailed) this.#read(this.#text.read(bytes, next === "end"), next);
    } catch (error) {
      if (!this.#hasYielded && records.length === 0) throw error;
      this.#hasFailed = true;
      records.push({ line: this.#reader?.line ?? 1, reason: `${messageOf(error)}; the rest was not read` });
    }
    this.#hasYielded ||= records.length > 0;
    this.#findings.records = [];
    return this.#stages.reduce((settled, stage) => stage.settle(settled, next !== "more"), records);
  }

  #read(text: string, next: "more" | "pause" | "end"): void {
    if (!this.#reader) {
      this.#head += text;
      if (next !== "end" && needsMoreHead(this.#head, this.#hints, next === "pause")) return;
      if (next === "end" && this.#head.trim() === "") return;
      this.#reader = this.#open();
    }
    if (this.#filter && this.#reader instanceof JsonReader && this.#stages.every(({ isFinished }) => isFinished))
      this.#reader.filter = this.#filter;
    this.#reader.read(this.#head || text, next === "end");
    this.#head = "";
  }

  #open(): Reader {
    const [hints, options] = [this.#hints, this.#options];
    if (formatOf(this.#head, hints) === "csv") return new CsvReader(this.#findings, hints, options, this.#head);
    if ((options.missing ?? options.decimal) !== undefined) this.#stages.push(new StatedNumbers(hints, options));
    const columns = options.path === undefined && JsonColumns.for(hints);
    if (columns) this.#stages.unshift(columns);
    return new JsonReader(this.#findings, hints, options, this.#now);
  }
}

/** What the input as a whole can say about its times, and one value cannot. */
function timeStages(hints: InputHints, { path }: ReadOptions, notes: string[], now: number): Stage[] {
  const { timeFields = [], hasDateFormat, hasTimeUnit, timeOptions } = hints;
  if (timeFields.length === 0) return [];
  const stages: Stage[] = hasDateFormat ? [] : [new DateOrder(timeFields)];
  // A sender that decodes files itself has seen more of them than one batch shows.
  if (path === ".") return stages;
  if (timeFields.length === 1 && !hasDateFormat && !hasTimeUnit) {
    stages.unshift(new DisguisedDates(timeFields[0]!, hints, notes, now));
  }
  return timeOptions?.zone === undefined ? stages : [...stages, new RepeatedHour(hints, notes)];
}

/** The records of a whole body, read as they are asked for. An unusable body throws here, before any is taken. */
export function decodeBody(
  bytes: Uint8Array,
  hints: InputHints,
  options?: ReadOptions,
  now?: number,
  filter?: LineFilter,
): Iterable<DecodedRecord> & { notes: string[]; countDropped(): number } {
  const decoder = new Decoder(hints, options, now, filter);
  let offset = 0;
  let ended = false;
  let records: DecodedRecord[] = [];
  let index = 0;
  const refill = () => {
    for (index = 0, records = []; records.length === 0 && !ended; ) {
      const piece = wholeLinesOf(bytes.subarray(offset, offset + PIECE_BYTES), offset + PIECE_BYTES >= bytes.length);
      offset += piece.length;
      ended = piece.length === 0;
      records = ended ? decoder.end() : decoder.write(piece);
    }
  };
  const next = (): IteratorResult<DecodedRecord> => {
    if (index === records.length) refill();
    return index < records.length ? { done: false, value: records[index++]! } : { done: true, value: undefined };
  };
  refill();
  spare.renew(() => spareDecoder(bytes, hints, options));
  return { [Symbol.iterator]: () => ({ next }), notes: decoder.notes, countDropped: () => decoder.dropped };
}

/** It reads a copy of the body's start, so that it has the reader and the layouts of this input, and keeps no more of it. */
function spareDecoder(bytes: Uint8Array, hints: InputHints, options?: ReadOptions): Decoder {
  const decoder = new Decoder(hints, options);
  try {
    decoder.write(new Uint8Array(bytes.subarray(0, SPARE_BYTES)));
    decoder.flush();
  } catch {
    // So little of the body may not be readable by itself.
  }
  return decoder;
}

/** A piece that ends with a line need not be copied to join the next. */
function wholeLinesOf(piece: Uint8Array, isLast: boolean): Uint8Array {
  return isLast ? piece : piece.subarray(0, piece.lastIndexOf(10) + 1 || piece.length);
}
