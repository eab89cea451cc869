import { messageOf, Problem, show } from "../support/errors.ts";
import { TextReader } from "./charset.ts";
import { CsvReader } from "./csv-reader.ts";
import { DateOrder } from "./date-order.ts";
import { JsonReader } from "./json-reader.ts";
import type { DecodedRecord, Findings, InputHints, Reader, ReadOptions } from "./records.ts";

const PIECE_BYTES = 64 * 1024;
/** How much text the format and a CSV's layout are judged by. */
const HEAD_CHARS = 32 * 1024;
const JSON_START = /^(?![[{][\p{L}][\p{L}\d .-]*[\]}]\s*[,;\t])[[{]|^.?\{\s*"/u;
const FOREIGN: [RegExp, string][] = [
  [/^PK.\p{Cc}/su, "a zip archive or an Excel workbook"],
  [/^\s*<[?!a-z]/i, "XML or HTML"],
  [/^[^\n\0]{0,256}\0/, "binary data"],
];

/** Turns a file or a body into records, piece by piece. It finds the format from the content. */
export class Decoder {
  readonly #findings: Findings = { records: [], notes: [] };
  readonly #hints: InputHints;
  readonly #options: ReadOptions;
  readonly #now: number;
  readonly #text: TextReader;
  readonly #dates: DateOrder;
  #reader: Reader | undefined;
  #head = "";
  #hasYielded = false;
  #hasFailed = false;

  constructor(hints: InputHints, options: ReadOptions = {}, now = Date.now()) {
    if (![undefined, "comma", "point"].includes(options.decimal)) {
      throw new Problem(400, `decimal is ${show(options.decimal)}, but must be comma or point`);
    }
    this.#hints = hints;
    this.#options = options;
    this.#now = now;
    this.#text = new TextReader(options.charset ?? /;\s*charset="?([^\s";]+)/i.exec(options.contentType ?? "")?.[1]);
    this.#dates = new DateOrder(hints.hasDateFormat ? [] : (hints.timeFields ?? []));
  }

  /** Remarks for the sender that reject nothing. */
  get notes(): string[] {
    return this.#findings.notes;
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
    return this.#dates.settle(records, next !== "more");
  }

  #read(text: string, next: "more" | "pause" | "end"): void {
    if (!this.#reader) {
      this.#head += text;
      const lines = this.#head.trim().split("\n", 2).length;
      if (next !== "end" && this.#head.length < HEAD_CHARS && (next === "more" || (lines < 2 && !this.#isJson())))
        return;
      if (next === "end" && this.#head.trim() === "") return;
      this.#reader = this.#open();
    }
    this.#reader.read(this.#head || text, next === "end");
    this.#head = "";
  }

  /** NDJSON is still JSON when its first lines are not. */
  #isJson(): boolean {
    const start = this.#head.trimStart().slice(0, HEAD_CHARS).split("\n", 20).join("\n");
    // After a quote, a lone bracket may lie inside a cell of CSV.
    return JSON_START.test(start) || /^[ \t]*\[?\{\s*"[^"]*"\s*:/m.test(start) || /^[^"]*\n[[{]\n/.test(start);
  }

  #open(): Reader {
    if (this.#isJson()) return new JsonReader(this.#findings, this.#hints, this.#options, this.#now);
    const foreign = FOREIGN.find(([pattern]) => pattern.test(this.#head));
    if (foreign) throw new Problem(415, `the input is ${foreign[1]}; send JSON, NDJSON or CSV`);
    return new CsvReader(this.#findings, this.#hints, this.#options, this.#head.slice(0, HEAD_CHARS * 8));
  }
}

/** The records of a whole body, read as they are asked for. An unusable body throws here, before any is taken. */
export function decodeBody(
  bytes: Uint8Array,
  hints: InputHints,
  options?: ReadOptions,
  now?: number,
): Iterable<DecodedRecord> & { notes: string[] } {
  const decoder = new Decoder(hints, options, now);
  let offset = 0;
  let ended = false;
  let records: DecodedRecord[] = [];
  let index = 0;
  const refill = () => {
    for (index = 0, records = []; records.length === 0 && !ended; offset += PIECE_BYTES) {
      ended = offset >= bytes.length;
      records = ended ? decoder.end() : decoder.write(bytes.subarray(offset, offset + PIECE_BYTES));
    }
  };
  const next = (): IteratorResult<DecodedRecord> => {
    if (index === records.length) refill();
    return index < records.length ? { done: false, value: records[index++]! } : { done: true, value: undefined };
  };
  refill();
  return { [Symbol.iterator]: () => ({ next }), notes: decoder.notes };
}
