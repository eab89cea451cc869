import { messageOf, Problem, shorten } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { DAMAGED } from "./charset.ts";
import { endOfValue, INCOMPLETE, nextLongInteger, quoteLongIntegers } from "./json-scan.ts";
import { type DecodedRecord, tooLarge } from "./records.ts";

/** A walk through the text, which yields whenever it needs more of it. */
export type Walk<T = void> = Generator<void, T>;

const SHORT_CHARS = 64 * 1024;

/** A place in JSON text that comes in pieces. It takes one value at a time, and gets past a broken one. */
export class JsonCursor {
  text = "";
  at = 0;
  line = 1;
  hasEnded = false;
  /** The most that is parsed as one value. */
  readonly maxChars: number;

  constructor(maxChars: number) {
    this.maxChars = maxChars;
  }

  append(text: string, isLast: boolean): void {
    this.text = this.text.slice(this.at) + text;
    this.at = 0;
    this.hasEnded = isLast;
  }

  /** Skips what lies between values, and gives the next character. */
  *peek(): Walk<string | undefined> {
    for (;;) {
      const char = this.text[this.at];
      if (char === undefined && !this.hasEnded) yield;
      else if (char === undefined || !" \t\n,\x1a\x1e".includes(char)) return char;
      else {
        if (char === "\n") this.line++;
        this.at++;
      }
    }
  }

  /** Where the next value ends. It waits for no more than `maxChars` of it. */
  *endOfValue(maxChars: number): Walk<number> {
    for (;;) {
      const end = endOfValue(this.text, this.at);
      const held = this.text.length - this.at;
      if (end !== INCOMPLETE || this.hasEnded || held > maxChars) return end;
      // Waiting for twice as much keeps the rescans of a long value linear.
      do yield;
      while (held > SHORT_CHARS && this.text.length < Math.min(2 * held, maxChars + 1) && !this.hasEnded);
    }
  }

  /** Where the next record ends: after a whole value, or after the lines of a broken one. */
  *endOfRecord(isOutermost = false): Walk<number> {
    const end = yield* this.endOfValue(LIMITS.bodyBytes);
    if (end === INCOMPLETE && !this.hasEnded) throw this.#pastLimit();
    if (end < 0) return yield* this.#endOfBrokenLines();
    const hasTail = isOutermost && /^[ \t]*[^\s,{[]/.test(this.text.slice(end, end + 16));
    return hasTail && !this.text.slice(this.at, end).includes("\n") ? yield* this.endOfLine() : end;
  }

  *endOfLine(): Walk<number> {
    const length = yield* this.#lineLength(0);
    return this.at + length;
  }

  /** The record from here to `end`, without moving on. */
  recordTo(end: number): DecodedRecord {
    const { line } = this;
    const text = this.text.slice(this.at, end);
    // Indentation is no part of an event.
    if (text.length > this.maxChars && text.replace(/\n\s*/g, "").length > this.maxChars) {
      return { line, reason: tooLarge(this.maxChars), text: shorten(text, LIMITS.eventChars) };
    }
    if (!text.isWellFormed()) return { line, reason: DAMAGED, text: text.toWellFormed() };
    try {
      const event: unknown = JSON.parse(text);
      const exact = nextLongInteger(text, 0) < text.length ? quoteLongIntegers(text) : text;
      return { line, event: exact === text ? event : JSON.parse(exact), text: text.includes("\n") ? undefined : exact };
    } catch (error) {
      return { line, reason: `not valid JSON: ${messageOf(error).toWellFormed()}`, text };
    }
  }

  moveTo(end: number): void {
    const passed = this.text.slice(this.at, end);
    for (let at = passed.indexOf("\n"); at >= 0; at = passed.indexOf("\n", at + 1)) this.line++;
    this.at = end;
  }

  take(end: number): DecodedRecord {
    const record = this.recordTo(end);
    this.moveTo(end);
    return record;
  }

  /** A broken value's first line, and those that by their indentation belong to it. */
  *#endOfBrokenLines(): Walk<number> {
    const indent = /\n( *)$/.exec(this.text.slice(Math.max(0, this.at - 32), this.at))?.[1]?.length ?? 0;
    const belongs = new RegExp(`\\n(?: {${indent + 1}}|\\t| {${indent}}["}])`, "y");
    let length = yield* this.#lineLength(0);
    for (;;) {
      const next = yield* this.#lineLength(length + 1);
      belongs.lastIndex = this.at + length;
      if (!belongs.test(this.text)) return this.at + length;
      length = next;
    }
  }

  /** How far it is to the first line end that is `from` or more ahead. */
  *#lineLength(from: number): Walk<number> {
    for (;;) {
      const end = this.text.indexOf("\n", this.at + from);
      if (end >= 0 || this.hasEnded) return (end < 0 ? this.text.length : end) - this.at;
      if (this.text.length - this.at > LIMITS.bodyBytes) throw this.#pastLimit();
      yield;
    }
  }

  #pastLimit(): Problem {
    const remedy = "if it holds an array of events, name that with --path or ?path=";
    return new Problem(
      400,
      `the value on line ${this.line} is past the limit of ${LIMITS.bodyBytes} characters; ${remedy}`,
    );
  }
}
