import { type DecodedRecord, tooLarge } from "../formats/records.ts";
import { relayedLine } from "../formats/relayed.ts";
import { shorten } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { numberOption, type Options } from "./command.ts";
import type { Piece } from "./data-file.ts";

export const DEFAULT_BATCH_SIZE = 1000;
/** A character takes up to three bytes, so this stays within the limit of a body. */
const BATCH_CHARS = Math.floor(LIMITS.bodyBytes / 3);
const MARK = "tidegate:unread";
/** An answer lists 10,000 rejections at most. */
const MAX_UNREAD_IN_BATCH = 5000;
const UNREAD_TEXT_CHARS = 64 * 1024;

/** Some of a file's records, as one request. */
export interface Batch {
  /** NDJSON. */
  body: string;
  /** The file's line for each line of the body. */
  lines: number[];
  /** Some lines are more than an event. */
  isMarked: boolean;
  /** The share of the file that is done with this batch, if that is known. */
  progress?: number;
  watermark?: number;
}

export function batchSizeOf(options: Options): number | undefined {
  return numberOption(options, "batch", 1, 1_000_000);
}

/** The parameters with which the Worker reads a batch as it was decoded here. */
export function queryOf({ isMarked }: Batch): Record<string, string> {
  return { path: ".", ...(isMarked && { unread: MARK }) };
}

/** Batches of `size` events. A pause in the input ends one early. */
export async function* batchesOf(
  pieces: AsyncIterable<Piece>,
  size: number,
  progress: () => number | undefined,
): AsyncGenerator<Batch> {
  let [texts, lines, chars, unread, isMarked]: [string[], number[], number, number, boolean] = [[], [], 0, 0, false];
  function* finish(): Generator<Batch> {
    if (texts.length > 0) yield { body: texts.join("\n"), lines, isMarked, progress: progress() };
    [texts, lines, chars, unread, isMarked] = [[], [], 0, 0, false];
  }
  for await (const piece of pieces) {
    if (piece === "pause") yield* finish();
    for (const given of piece === "pause" ? [] : piece) {
      const { record, text } = encoded(given);
      if (chars + text.length + 1 > BATCH_CHARS) yield* finish();
      texts.push(text);
      lines.push(record.line);
      chars += text.length + 1;
      isMarked ||= "reason" in record || record.spellings !== undefined;
      if ("reason" in record) unread++;
      // A damaged line must not move the ends of batches, which decide what is late.
      if (texts.length - unread >= size || unread >= MAX_UNREAD_IN_BATCH) yield* finish();
    }
  }
  yield* finish();
}

function encoded(given: DecodedRecord): { record: DecodedRecord; text: string } {
  const whole = "event" in given ? relayedLine(given, MARK) : given.text;
  if ("event" in given && whole!.length < BATCH_CHARS) return { record: given, text: whole! };
  const reason = "reason" in given ? given.reason : tooLarge(BATCH_CHARS);
  const record = { line: given.line, reason, text: whole && shorten(whole, UNREAD_TEXT_CHARS) };
  return { record, text: relayedLine(record, MARK) };
}
