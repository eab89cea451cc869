import { pathOf, readerOf } from "../support/field.ts";
import { isHeader } from "./header.ts";
import type { DecodedRecord, InputHints } from "./records.ts";
import { arraysIn, isObject } from "./shapes.ts";

export type Members = Record<string, unknown>;

/** An object that only wraps events. */
export interface Wrapper {
  /** Of the array that holds them. */
  path: string;
  /** What stands beside the array, and each item gets unless it has its own. */
  inherited?: Members;
  /** A header that stands beside an array of rows. */
  columns?: readonly string[];
}

const DEEPEST_NESTING = 4;

/** Tells an object that wraps events from one that is an event, by the fields that the pipeline reads. */
export class Wrappers {
  readonly #hints: InputHints;
  readonly #fields: readonly string[];
  readonly #required: readonly string[];
  readonly #measures: readonly string[];
  readonly #readers: Map<string, (event: unknown) => unknown>;
  /** Those that have held events, so that they may be empty in a later object. */
  readonly #paths = new Set<string>();

  constructor(hints: InputHints) {
    this.#hints = hints;
    this.#fields = hints.inputFields ?? hints.fields ?? [];
    this.#required = [...(hints.requiredFields ?? []), ...(hints.expectedFields ?? [])];
    this.#measures = (hints.numberFields ?? []).filter((field) => this.#fields.includes(field));
    this.#readers = new Map([...this.#fields, ...this.#required].map((field) => [field, readerOf(field, "a field")]));
  }

  /** With `path`, the sender has said that the object is a wrapper. */
  find(value: unknown, outer?: Members, path?: string): Wrapper | undefined {
    const wrapper =
      path === undefined ? this.#search(value, outer, DEEPEST_NESTING) : this.#wrapperAt(path, value, outer);
    if (wrapper) this.#paths.add(wrapper.path);
    return wrapper;
  }

  #search(value: unknown, outer: Members | undefined, depth: number): Wrapper | undefined {
    if (!isObject(value) || depth === 0 || this.#isWholeEvent(value, outer)) return undefined;
    const arrays = arraysIn(value);
    if (arrays.length === 0 || arrays.some(([path, items]) => this.#isRead(path, items))) return undefined;
    if (!this.#hints.expands && value.type === "FeatureCollection" && Array.isArray(value.features)) {
      return { path: "features" };
    }
    const fitting = arrays.flatMap(([path, [first]]) => {
      const wrapper = this.#wrapperAt(path, value, outer);
      return this.#holdsEvents(value, wrapper, first, depth) ? [wrapper] : [];
    });
    if (fitting.length > 0) return fitting.length === 1 ? fitting[0] : undefined;
    if (arrays.some(([, [first]]) => isObject(first))) return undefined;
    const [path] = arrays.find(([path, items]) => items.length === 0 && this.#isEmptyBatch(value, path, outer)) ?? [];
    return path === undefined ? undefined : { path };
  }

  /** It has its time and key, and something to aggregate if the pipeline needs that. */
  #isWholeEvent(value: Members, outer: Members | undefined): boolean {
    const has = (field: string) => this.#has(value, field);
    if (!this.#required.every((field) => has(field) || this.#has(outer, field))) return false;
    if (this.#required.length === 0) return this.#fields.some(has);
    return this.#measures.length === 0 || this.#measures.some(has);
  }

  /** Whether the pipeline reads the array itself, as a `flatMap` or the path `rx[0].rssi` does. */
  #isRead(path: string, [first]: unknown[]): boolean {
    const [start] = pathOf(path);
    return (
      (first === undefined || typeof first === "object") && this.#fields.some((field) => pathOf(field)[0] === start)
    );
  }

  #holdsEvents(value: Members, { inherited, columns }: Wrapper, first: unknown, depth: number): boolean {
    if (Array.isArray(first)) return (columns ?? this.#hints.columns) !== undefined || this.#isHeader(first);
    if (!isObject(first)) return false;
    if (this.#fields.length === 0) return !this.#hints.expands && Object.keys(value).length === 1;
    const has = (field: string) => this.#has(first, field);
    const lacksOnlyMeasures = this.#required.length > 0 && this.#required.every((field) => this.#has(inherited, field));
    const isEvent =
      this.#required.every((field) => has(field) || this.#has(inherited, field)) &&
      (lacksOnlyMeasures ? this.#measures : this.#fields).some(has);
    return isEvent || (this.#required.length > 0 && this.#search(first, inherited, depth - 1) !== undefined);
  }

  /** An event that lacks its time, and happens to have an empty array, must be rejected and not dropped. */
  #isEmptyBatch(value: Members, path: string, outer: Members | undefined): boolean {
    if (this.#paths.has(path)) return true;
    const others = Object.keys(value).filter((name) => name !== pathOf(path)[0]);
    if (this.#fields.length === 0) return others.length === 0 && !this.#hints.expands;
    if (!outer && !this.#fields.some((field) => this.#has(value, field))) return true;
    const isComplete = this.#required.every((field) => this.#has(value, field) || this.#has(outer, field));
    return !isComplete && others.every((name) => this.#required.includes(name));
  }

  #wrapperAt(path: string, value: unknown, outer: Members | undefined): Wrapper {
    const wrapper: Wrapper = { path, inherited: outer };
    let holder = value;
    for (const step of path.split(".")) {
      if (!isObject(holder)) break;
      for (const field of this.#fields) {
        const name = Object.hasOwn(holder, field) ? field : pathOf(field)[0]!;
        // A number that every item inherited would be counted once for each.
        if (name === step || this.#measures.includes(field) || !this.#has(holder, field)) continue;
        wrapper.inherited = { ...wrapper.inherited, [name]: holder[name] };
      }
      wrapper.columns =
        Object.values(holder)
          .map(namesIn)
          .find((names) => this.#isHeader(names)) ?? wrapper.columns;
      holder = holder[step];
    }
    return wrapper;
  }

  #isHeader(value: unknown): value is string[] {
    return Array.isArray(value) && value.every((cell) => typeof cell === "string") && isHeader(value, this.#hints);
  }

  #has(holder: unknown, field: string): boolean {
    return this.#readers.get(field)!(holder) !== undefined;
  }
}

/** A header may describe each column with an object, as in `[{ "name": "at", "type": "time" }]`. */
function namesIn(member: unknown): unknown {
  if (!Array.isArray(member) || !isObject(member[0])) return member;
  const label = ["name", "text"].find((each) => each in member[0]);
  return label && member.map((column) => column?.[label]);
}

export function withInherited(record: DecodedRecord, inherited: Members): DecodedRecord {
  if (!("event" in record) || !isObject(record.event)) return record;
  const { line, event } = record;
  return Object.keys(inherited).every((name) => name in event) ? record : { line, event: { ...inherited, ...event } };
}
