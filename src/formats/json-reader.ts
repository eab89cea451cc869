import { Problem, show } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { JsonCursor, type Walk } from "./json-cursor.ts";
import { JsonRows } from "./json-rows.ts";
import { BROKEN, nextLongInteger, outlineOf } from "./json-scan.ts";
import type { LineFilter } from "./line-filter.ts";
import { LineLayouts, scannedEvent } from "./line-layout.ts";
import { openText } from "./line-scan.ts";
import {
  type DecodedRecord,
  type Findings,
  type InputHints,
  maxCharsOf,
  type Reader,
  type ReadOptions,
} from "./records.ts";
import { packResolver, startsPack } from "./senml.ts";
import { twinOf } from "./shapes.ts";
import { type Members, type Wrapper, Wrappers, withInherited } from "./wrappers.ts";

/** Learning a layout costs as much as parsing many lines, so one input may try only so often. */
const LAYOUT_TRIES = 4;

/** Reads any mix of NDJSON, arrays, pretty-printed objects and objects that wrap an array, a record at a time. */
export class JsonReader implements Reader {
  /** While it is set, the lines that it drops may be only counted. */
  filter: LineFilter | undefined;
  readonly #findings: Findings;
  readonly #hints: InputHints;
  readonly #cursor: JsonCursor;
  /** Both absent where JSON is taken as it is. */
  readonly #wrappers: Wrappers | undefined;
  readonly #rows: JsonRows | undefined;
  /** Of the array in each outermost object, if the sender names it. */
  readonly #path: string | undefined;
  readonly #isSenml: boolean;
  readonly #now: number;
  readonly #walk = this.#values();
  #hasCompared = false;
  readonly #layouts: LineLayouts;
  #layoutTries = LAYOUT_TRIES;

  constructor(findings: Findings, hints: InputHints, { path, contentType = "" }: ReadOptions, now: number) {
    this.#findings = findings;
    this.#hints = hints;
    this.#cursor = new JsonCursor(maxCharsOf(hints));
    this.#layouts = LineLayouts.for(hints);
    this.#isSenml = /sensml|senml/i.test(contentType);
    this.#now = now;
    if (path === "." || /cloudevents/i.test(contentType)) return;
    this.#wrappers = new Wrappers(hints);
    this.#rows = new JsonRows(hints);
    this.#path = path;
  }

  get line(): number {
    return this.#cursor.line;
  }

  read(text: string, isLast: boolean): void {
    this.#cursor.append(text, isLast);
    openText(this.#cursor.text);
    try {
      this.#walk.next();
    } finally {
      openText("");
    }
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
    const cursor = this.#cursor;
    for (;;) {
      if (this.#path === undefined && !this.#isSenml) this.#wholeLines();
      // Or each piece's first line would miss the hot path.
      if (cursor.at === cursor.text.length && (yield* cursor.peek())) continue;
      const char = yield* cursor.peek();
      if (char === undefined) return;
      if (char === "[" && !(yield* this.#takesRowLine())) yield* this.#items();
      else if (char === "{") this.#emit(yield* this.#object(undefined, true));
      else if (char !== "[") this.#emit(cursor.take(yield* cursor.endOfLine()));
    }
  }

  /** The hot path: takes lines for as long as each is one plain object. */
  #wholeLines(): void {
    const [cursor, layouts, findings] = [this.#cursor, this.#layouts, this.#findings];
    const { records } = findings;
    const filter = this.#hasCompared ? this.filter : undefined;
    const { text, maxChars } = cursor;
    let { at, line } = cursor;
    try {
      for (let end = at; at < text.length; at = end + 1, line++) {
        const layout = layouts.match(at);
        end = layout ? layouts.end : text.indexOf("\n", at);
        if (end < 0) end = text.length;
        if (end === at) continue;
        if ((end === text.length && !cursor.hasEnded) || end - at > maxChars) break;
        if (layout && filter?.drops(layout)) {
          findings.dropped++;
          continue;
        }
        const json = text.slice(at, end);
        const event = layout ? scannedEvent(layout.shape) : this.#plainObject(json, at);
        if (!event) break;
        records[records.length] = { line, event, text: json };
      }
    } catch {
      // The slow path says what is wrong with the line.
    }
    cursor.at = Math.min(at, text.length);
    cursor.line = line;
  }

  #plainObject(json: string, at: number): object | undefined {
    if (json[0] !== "{" || !json.endsWith("}")) return undefined;
    if (!json.isWellFormed() || nextLongInteger(json, 0) < json.length) return undefined;
    const event = JSON.parse(json);
    if (json.includes("[") && this.#wrappers?.find(event)) return undefined;
    if (this.#layoutTries > 0 && !json.includes("\\")) {
      this.#layoutTries--;
      this.#layouts.learn(at, json, event);
    }
    return event;
  }

  /** Gives an object's record or, if it wraps events, walks those. */
  *#object(inherited: Members | undefined, isOutermost: boolean): Walk<DecodedRecord | undefined> {
    const cursor = this.#cursor;
    const { line } = cursor;
    const path = isOutermost ? this.#path : undefined;
    const end = yield* cursor.endOfValue(LIMITS.eventChars);
    const small = end >= 0 && end - cursor.at <= LIMITS.eventChars ? cursor.recordTo(end) : undefined;
    let wrapper: Wrapper | undefined;
    if (small && "event" in small) wrapper = this.#wrappers?.find(small.event, inherited, path);
    else if (this.#wrappers && (end !== BROKEN || path !== undefined))
      wrapper = yield* this.#largeWrapper(inherited, path);
    if (!wrapper && small && !isOutermost) {
      cursor.moveTo(end);
      return small;
    }
    if (!wrapper) return cursor.take(yield* cursor.endOfRecord(isOutermost));
    if (wrapper.columns) this.#rows?.takesHeader(wrapper.columns);
    if (yield* this.#members(wrapper.path, wrapper.inherited)) return undefined;
    return { line, reason: `the object has no array at the path ${show(wrapper.path)}` };
  }

  /** Judges an object by its outline. If its start does not tell, the members after its array may. */
  *#largeWrapper(inherited: Members | undefined, path: string | undefined): Walk<Wrapper | undefined> {
    const cursor = this.#cursor;
    const outline = () => outlineOf(cursor.text, cursor.at);
    const early = this.#wrappers!.find(outline(), inherited);
    if (!early) yield* cursor.endOfValue(LIMITS.bodyBytes);
    return early && path === undefined ? early : this.#wrappers!.find(outline(), inherited, path);
  }

  /** Walks an object, and says whether it had the array. */
  *#members(path: string, inherited: Members | undefined): Walk<boolean> {
    const cursor = this.#cursor;
    let found = false;
    for (cursor.at++; ; ) {
      const char = yield* cursor.peek();
      if (char === undefined && found) return true;
      if (char === "}") break;
      const name = char === '"' ? cursor.take(yield* cursor.endOfRecord()) : undefined;
      if (!name || "reason" in name || (yield* cursor.peek()) !== ":")
        throw this.#fault("a member's name was expected");
      cursor.at++;
      const opening = yield* cursor.peek();
      if (opening === "[" && name.event === path) {
        found = true;
        yield* this.#items(inherited);
      } else if (opening === "{" && path.startsWith(`${name.event}.`)) {
        found = (yield* this.#members(path.slice(`${name.event}.`.length), inherited)) || found;
      } else {
        const end = yield* cursor.endOfValue(LIMITS.bodyBytes);
        if (end < 0) throw this.#fault(`${show(name.event)} has no readable value`);
        cursor.moveTo(end);
      }
    }
    cursor.at++;
    return found;
  }

  *#items(inherited?: Members): Walk {
    const cursor = this.#cursor;
    let resolve: ReturnType<typeof packResolver> | undefined;
    cursor.at++;
    for (let isFirst = true; ; isFirst = false) {
      const char = yield* cursor.peek();
      if (char === "]") break;
      if (char === undefined) {
        return this.#emit({ line: cursor.line, reason: "the JSON ends inside an array; is it cut short?" });
      }
      let record = char === "{" ? yield* this.#object(inherited, false) : cursor.take(yield* cursor.endOfRecord());
      if (record && "event" in record) {
        if (this.#isSenml || (isFirst && this.#wrappers && startsPack(record.event)))
          resolve ??= packResolver(this.#now);
        if (resolve) record = resolve(record.line, record.event);
        else if (this.#rows && Array.isArray(record.event)) record = this.#rows.recordOf(record, record.event);
      }
      if (record) this.#findings.records.push(inherited ? withInherited(record, inherited) : record);
    }
    cursor.at++;
  }

  /** An outermost array is a list of events, unless it is a table's header or one of its rows, on a line of its own. */
  *#takesRowLine(): Walk<boolean> {
    const cursor = this.#cursor;
    if (!this.#rows || /^\[\s*([[{\]]|$)/.test(cursor.text.slice(cursor.at, cursor.at + 64))) return false;
    const end = yield* cursor.endOfValue(LIMITS.eventChars);
    const given = end < 0 ? undefined : cursor.recordTo(end);
    if (!given || !("event" in given)) return false;
    const record = this.#rows.recordOf(given, given.event as unknown[]);
    if (record === given) return false;
    cursor.moveTo(end);
    this.#emit(record);
    return true;
  }

  #emit(given: DecodedRecord | undefined): void {
    const record =
      this.#isSenml && given && "event" in given ? packResolver(this.#now)(given.line, given.event) : given;
    if (record) this.#findings.records.push(record);
  }

  #fault(cause: string): Problem {
    return new Problem(400, `not valid JSON: ${cause} on line ${this.line}`);
  }
}
