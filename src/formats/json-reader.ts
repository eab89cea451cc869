import { messageOf, Problem, show } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { DAMAGED } from "./charset.ts";
import { FlatLayout } from "./flat-layout.ts";
import { BROKEN, beginningOf, endOfValue, INCOMPLETE, nextLongInteger, quoteLongIntegers } from "./json-scan.ts";
import type { DecodedRecord, Findings, InputHints, Reader, ReadOptions } from "./records.ts";
import { packResolver, startsPack } from "./senml.ts";
import { twinOf, wrappedPath } from "./shapes.ts";

/** A walk through the text, which yields whenever it needs more of it. */
type Walk<T = void> = Generator<void, T>;

const SHORT_CHARS = 64 * 1024;

/** Reads any mix of NDJSON, arrays, pretty-printed objects and objects that wrap an array, a record at a time. */
export class JsonReader implements Reader {
  line = 1;
  readonly #findings: Findings;
  readonly #hints: InputHints;
  readonly #path: string | undefined;
  readonly #isSenml: boolean;
  readonly #now: number;
  readonly #walk = this.#values();
  #text = "";
  #at = 0;
  #ended = false;
  #hasCompared = false;
  /** Until the first value that is an event itself. */
  #mayWrap: boolean;
  /** Of the first whole line. Null if that had none. */
  #layout: FlatLayout | null | undefined;

  constructor(findings: Findings, hints: InputHints, { path, contentType = "" }: ReadOptions, now: number) {
    this.#findings = findings;
    this.#hints = hints;
    this.#path = path;
    this.#mayWrap = path !== "." && !/cloudevents/i.test(contentType);
    this.#isSenml = /sensml|senml/i.test(contentType);
    this.#now = now;
  }

  read(text: string, isLast: boolean): void {
    this.#text = this.#text.slice(this.#at) + text;
    this.#at = 0;
    this.#ended = isLast;
    this.#walk.next();
    if (!this.#hasCompared) this.#compareNames();
  }

  /** An aggregate skips a missing value, so a name in the wrong case would otherwise pass in silence. */
  #compareNames(): void {
    const first = this.#findings.records.find((record) => "event" in record);
    this.#hasCompared = first !== undefined;
    for (const field of (first && !this.#hints.reshapes && this.#hints.fields) || []) {
      const twin = twinOf(first!.event, field);
      if (twin) this.#findings.notes.push(`the pipeline reads ${show(field)}, but the first event has ${show(twin)}`);
    }
  }

  *#values(): Walk {
    for (;;) {
      if (!this.#mayWrap && !this.#isSenml) this.#wholeLines();
      const char = yield* this.#peek();
      if (char === undefined) return;
      if (char === "[") yield* this.#items();
      else if (char !== "{") this.#emit(yield* this.#restOfLine());
      else if (this.#mayWrap) yield* this.#objectOrWrapper();
      else this.#emit(yield* this.#value(true));
    }
  }

  /** The hot path: takes lines for as long as each is one plain object. */
  #wholeLines(): void {
    const [text, records] = [this.#text, this.#findings.records];
    let { line } = this;
    let at = this.#at;
    let end = text.indexOf("\n", at);
    try {
      for (; end >= 0 && (end === at || text[at] === "{"); at = end + 1, end = text.indexOf("\n", at), line++) {
        if (end === at) continue;
        const json = text.slice(at, end);
        const event = this.#layout?.read(text, at, end) ?? this.#plainObject(json);
        if (!event) break;
        records.push({ line, event, text: json });
      }
    } catch {
      // The slow path says what is wrong with the line.
    }
    this.#at = at;
    this.line = line;
  }

  #plainObject(json: string): object | undefined {
    if (!json.endsWith("}") || !json.isWellFormed() || nextLongInteger(json, 0) < json.length) return undefined;
    const event = JSON.parse(json);
    if (this.#layout === undefined) this.#layout = FlatLayout.of(json, event) ?? null;
    return event;
  }

  *#objectOrWrapper(): Walk {
    const { line } = this;
    const path = this.#path ?? wrappedPath(yield* this.#preview(), this.#hints);
    if (path === undefined) {
      const record = yield* this.#value(true);
      this.#mayWrap = "reason" in record;
      this.#emit(record);
    } else if (!(yield* this.#members(path))) {
      this.#findings.records.push({ line, reason: `the object has no array at the path ${show(path)}` });
    }
  }

  *#preview(): Walk<unknown> {
    const end = yield* this.#endOfValue(LIMITS.eventChars);
    try {
      return JSON.parse(this.#text.slice(this.#at, Math.max(end, 0)));
    } catch {
      return end === BROKEN ? undefined : beginningOf(this.#text.slice(this.#at, this.#at + LIMITS.eventChars));
    }
  }

  /** Walks an object, and says whether it had the array. */
  *#members(path: string): Walk<boolean> {
    let found = false;
    for (this.#at++; ; ) {
      const char = yield* this.#peek();
      if (char === undefined && found) return true;
      if (char === "}") break;
      const name = char === '"' ? yield* this.#value() : undefined;
      if (!name || "reason" in name || (yield* this.#peek()) !== ":") throw this.#fault("a member's name was expected");
      this.#at++;
      const opening = yield* this.#peek();
      if (opening === "[" && name.event === path) {
        found = true;
        yield* this.#items();
      } else if (opening === "{" && path.startsWith(`${name.event}.`)) {
        found = (yield* this.#members(path.slice(`${name.event}.`.length))) || found;
      } else if ("reason" in (yield* this.#value())) throw this.#fault(`${show(name.event)} has no readable value`);
    }
    this.#at++;
    return found;
  }

  *#items(): Walk {
    let resolve: ReturnType<typeof packResolver> | undefined;
    this.#at++;
    for (let isFirst = true; ; isFirst = false) {
      const char = yield* this.#peek();
      if (char === "]") break;
      if (char === undefined)
        return this.#emit({ line: this.line, reason: "the JSON ends inside an array; is it cut short?" });
      const record = yield* this.#value();
      const looksSenml = isFirst && this.#path !== "." && "event" in record && startsPack(record.event);
      if (this.#isSenml || looksSenml) resolve ??= packResolver(this.#now);
      const resolved = resolve && "event" in record ? resolve(record.line, record.event) : record;
      if (resolved) this.#findings.records.push(resolved);
    }
    this.#at++;
  }

  #emit(given: DecodedRecord): void {
    const record = this.#isSenml && "event" in given ? packResolver(this.#now)(given.line, given.event) : given;
    if (record) this.#findings.records.push(record);
  }

  *#value(isOutermost = false): Walk<DecodedRecord> {
    const end = yield* this.#endOfValue(LIMITS.bodyBytes);
    if (end === INCOMPLETE && !this.#ended) throw this.#tooLarge();
    if (end < 0) return yield* this.#brokenLines();
    const hasTail = isOutermost && /^[ \t]*[^\s,{[]/.test(this.#text.slice(end, end + 16));
    return hasTail && !this.#text.slice(this.#at, end).includes("\n") ? yield* this.#restOfLine() : this.#take(end);
  }

  *#endOfValue(maxChars: number): Walk<number> {
    for (;;) {
      const end = endOfValue(this.#text, this.#at);
      const held = this.#text.length - this.#at;
      if (end !== INCOMPLETE || this.#ended || held > maxChars) return end;
      // Waiting for twice as much keeps the rescans of a long value linear.
      do yield;
      while (held > SHORT_CHARS && this.#text.length < 2 * held && !this.#ended);
    }
  }

  /** A broken value: its first line, and those that by their indentation belong to it. */
  *#brokenLines(): Walk<DecodedRecord> {
    const indent = /\n( *)$/.exec(this.#text.slice(Math.max(0, this.#at - 32), this.#at))?.[1]?.length ?? 0;
    const belongs = new RegExp(`\\n(?: {${indent + 1}}|\\t| {${indent}}["}])`, "y");
    let length = yield* this.#lineLength(0);
    for (;;) {
      const next = yield* this.#lineLength(length + 1);
      belongs.lastIndex = this.#at + length;
      if (!belongs.test(this.#text)) return this.#take(this.#at + length);
      length = next;
    }
  }

  *#restOfLine(): Walk<DecodedRecord> {
    const length = yield* this.#lineLength(0);
    return this.#take(this.#at + length);
  }

  /** How far it is to the first line end that is `from` or more ahead. */
  *#lineLength(from: number): Walk<number> {
    for (;;) {
      const end = this.#text.indexOf("\n", this.#at + from);
      if (end >= 0 || this.#ended) return (end < 0 ? this.#text.length : end) - this.#at;
      if (this.#text.length - this.#at > LIMITS.bodyBytes) throw this.#tooLarge();
      yield;
    }
  }

  #take(end: number): DecodedRecord {
    const { line } = this;
    const text = this.#text.slice(this.#at, end);
    this.#at = end;
    for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) this.line++;
    if (!text.isWellFormed()) return { line, reason: DAMAGED, text: text.toWellFormed() };
    try {
      const event: unknown = JSON.parse(text);
      const exact = nextLongInteger(text, 0) < text.length ? quoteLongIntegers(text) : text;
      return { line, event: exact === text ? event : JSON.parse(exact), text: line === this.line ? exact : undefined };
    } catch (error) {
      return { line, reason: `not valid JSON: ${messageOf(error).toWellFormed()}`, text };
    }
  }

  /** Skips what lies between values, and gives the next character. */
  *#peek(): Walk<string | undefined> {
    for (;;) {
      const char = this.#text[this.#at];
      if (char === undefined && !this.#ended) yield;
      else if (char === undefined || !" \t\n,\x1a\x1e".includes(char)) return char;
      else {
        if (char === "\n") this.line++;
        this.#at++;
      }
    }
  }

  #fault(cause: string): Problem {
    return new Problem(400, `not valid JSON: ${cause} on line ${this.line}`);
  }

  #tooLarge(): Problem {
    const remedy = "if it holds an array of events, name that with --path or ?path=";
    return new Problem(
      400,
      `the value on line ${this.line} is past the limit of ${LIMITS.bodyBytes} characters; ${remedy}`,
    );
  }
}
