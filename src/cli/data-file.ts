import { open } from "node:fs/promises";
import { pipeline, Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { createGunzip } from "node:zlib";
import { Decoder } from "../formats/decode.ts";
import type { DecodedRecord, InputHints } from "../formats/records.ts";
import { messageOf } from "../support/errors.ts";
import { type Options, textOption, UsageError } from "./command.ts";

export const DATA_OPTIONS = {
  path: { value: "PATH", help: "where in a JSON object the array of events is, such as features" },
  charset: { value: "NAME", help: "the character set, such as gb18030 (default: found from the content)" },
  decimal: { value: "MARK", help: "the decimal mark of CSV, comma or point (default: found from the content)" },
  missing: { value: "TEXT", multiple: true, help: "what stands for no value, such as NA; give it once for each mark" },
};

const PAUSE_MS = 500;

/** Some of a file's records, or the news that its input has paused. */
export type Piece = DecodedRecord[] | "pause";

/** A file, or standard input for `-`, read as a stream of records. */
export class DataFile {
  /** Absent for a pipe. */
  readonly size: number | undefined;
  notes: string[] = [];
  #bytesRead = 0;
  readonly #source: Readable;
  readonly #name: string;
  readonly #options: Options;

  private constructor(name: string, options: Options, source: Readable, size?: number) {
    this.#name = name;
    this.#options = options;
    this.#source = source;
    this.size = size;
  }

  static async open(name: string, options: Options): Promise<DataFile> {
    if (![undefined, "comma", "point"].includes(textOption(options, "decimal")))
      throw new UsageError("--decimal must be comma or point");
    if (name === "-") return new DataFile("standard input", options, process.stdin);
    const file = await open(name).catch((error: NodeJS.ErrnoException) => {
      throw new Error(
        error.code === "ENOENT" ? `there is no file ${name}; give a data file, or - for standard input` : error.message,
      );
    });
    const stats = await file.stat();
    if (!stats.isDirectory()) return new DataFile(name, options, file.createReadStream(), stats.size || undefined);
    await file.close();
    throw new Error(`${name} is a folder; give a data file`);
  }

  /** With `isLive`, a pause in the input gives what has come so far, and then `"pause"`. */
  async *records(hints: InputHints, isLive: boolean): AsyncGenerator<Piece> {
    const [path, charset, decimal] = ["path", "charset", "decimal"].map((name) => textOption(this.#options, name));
    const missing = this.#options.missing as string[] | undefined;
    const contentType = /\.senml(\.json)?(\.gz)?$/i.test(this.#name) ? "application/senml+json" : undefined;
    const decoder = new Decoder(hints, { path, charset, decimal, missing, contentType });
    const chunks = this.#unpacked();
    this.notes = decoder.notes;
    try {
      for (;;) {
        const coming = chunks.next();
        if (isLive && (await Promise.race([coming, sleep(PAUSE_MS, "pause", { ref: false })])) === "pause") {
          yield decoder.flush();
          yield "pause";
        }
        const { done, value } = await coming;
        yield done ? decoder.end() : decoder.write(value);
        if (done) return;
      }
    } catch (error) {
      const isPacking = (error as NodeJS.ErrnoException).code?.startsWith("Z_");
      throw new Error(
        `${this.#name}: ${isPacking ? "the gzip data is damaged or cut short: " : ""}${messageOf(error)}`,
      );
    }
  }

  /** The share of the file that has been read. Absent for a pipe. */
  get progress(): number | undefined {
    return this.size && this.#bytesRead / this.size;
  }

  close(): void {
    this.#source.destroy();
  }

  async *#unpacked(): AsyncGenerator<Uint8Array> {
    const chunks = this.#counted();
    const first = await chunks.next();
    if (first.done) return;
    async function* all() {
      yield first.value as Uint8Array;
      yield* chunks;
    }
    // No text starts with gzip's first byte. A fault reaches the reader through the stream itself.
    yield* first.value[0] === 0x1f ? pipeline(Readable.from(all()), createGunzip(), () => {}) : all();
  }

  async *#counted(): AsyncGenerator<Uint8Array> {
    for await (const chunk of this.#source) {
      this.#bytesRead += chunk.length;
      yield chunk;
    }
  }
}
