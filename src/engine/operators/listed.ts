import type { TimedEvents } from "../../pipeline/functions.ts";
import { decode } from "../../support/codec.ts";
import { LIMITS, LimitError } from "../../support/limits.ts";
import type { Timestamped } from "../../windows/evictors.ts";
import type { Element } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";
import { SortedMap, type SortedRoot } from "../sorted-map.ts";
import { type Contents, type Held, SALVAGED_CHARS } from "./contents.ts";

/** An event as a window keeps it. */
export class StoredElement implements Timestamped<unknown> {
  /** The timestamp, any nanoseconds after a colon, a space and the encoded event. */
  readonly line: string;
  readonly timestamp: number;
  #event: unknown;

  constructor(line: string) {
    this.line = line;
    this.timestamp = Number.parseFloat(line.slice(0, line.indexOf(" ")));
  }

  get nanos(): number {
    return Number(/^-?\d+:(\d+) /.exec(this.line)?.[1] ?? 0);
  }

  get event(): unknown {
    this.#event ??= decode(this.line.slice(this.line.indexOf(" ") + 1));
    return this.#event;
  }
}

export function lineOf({ timestamp, nanos, text }: Element): string {
  return nanos ? `${timestamp}:${nanos} ${text}` : `${timestamp} ${text}`;
}

type EventList = [count: number, chars: number, chunks: SortedRoot];
/** From a chunk's position, which counts up by one, to its slot. */
type Chunks = SortedMap<number, number>;

const MIN_CHUNK_CHARS = 1024;

/** Every event, as lines in chunks. `held` is an `EventList`. */
export class Listed implements Contents {
  readonly #maxChars: number;

  constructor(hasEvictor: boolean) {
    this.#maxChars = hasEvictor ? LIMITS.evictedWindowChars : LIMITS.windowChars;
  }

  add(state: CellStore, held: Held, element: Element): void {
    this.append(state, held, lineOf(element));
  }

  append(state: CellStore, held: Held, line: string): void {
    const [, chars, root] = this.#grow(held, 1, line.length);
    const chunks: Chunks = new SortedMap(state, root);
    // A batch rewrites the last chunk, and one transaction deletes them all. This keeps both small.
    const fullChars = Math.max(MIN_CHUNK_CHARS, Math.sqrt(chars));
    const last = chunks.last();
    state.workChars += line.length;
    const lines = last && state.get<string>(last[1]);
    if (lines !== undefined && lines.length < fullChars) state.set(last![1], `${lines}\n${line}`);
    else chunks.set(last ? last[0] + 1 : 0, state.add(line));
  }

  /** The shorter list's chunks join the longer's, so that no chunk moves more than a logarithmic number of times. */
  merge(state: CellStore, into: Held, from: Held): void {
    if (into.length === 0) into.push(...from.splice(0));
    if (from.length === 0) return;
    const [count, chars, root] = from.splice(0) as EventList;
    const isShorter = count <= (into as EventList)[0];
    const list = this.#grow(into, count, chars);
    const [earlier, later]: [Chunks, Chunks] = [new SortedMap(state, list[2]), new SortedMap(state, root)];
    const shift = earlier.last()![0] + 1 - later.firstKey()!;
    const [kept, moved] = isShorter ? [earlier, later] : [later, earlier];
    for (const [position, slot] of moved.entries()) kept.set(position + (isShorter ? shift : -shift), slot);
    moved.clear();
    list[2] = kept.root;
  }

  duplicate(state: CellStore, held: Held): Held {
    const copy: Held = [];
    for (const { line } of this.elements(state, held)) this.append(state, copy, line);
    return copy;
  }

  read(state: CellStore, held: Held): TimedEvents<unknown> {
    return eventsOf((held as EventList)[0] ?? 0, () => this.elements(state, held));
  }

  *elements(state: CellStore, held: Held): Generator<StoredElement> {
    for (const [, slot] of chunksOf(state, held).entries()) {
      for (const line of state.peek<string>(slot).split("\n")) yield new StoredElement(line);
    }
  }

  salvage(state: CellStore, held: Held): unknown {
    const events: unknown[] = [];
    let chars = 0;
    for (const element of this.elements(state, held)) {
      chars += element.line.length;
      if (chars > SALVAGED_CHARS) break;
      events.push(element.event);
    }
    return events;
  }

  clear(state: CellStore, held: Held): void {
    const chunks = chunksOf(state, held.splice(0));
    for (const [, slot] of chunks.entries()) state.delete(slot);
    chunks.clear();
  }

  /** Format 1 had the chunks' slots in a row after the count and the size. */
  fromFormat1(state: CellStore, [count, chars, ...slots]: number[]): Held {
    const chunks: Chunks = new SortedMap(state);
    for (const [position, slot] of slots.entries()) chunks.set(position, slot);
    return count === undefined ? [] : [count, chars, chunks.root];
  }

  fromFlat(state: CellStore, [lines]: string[][]): Held {
    const held: Held = [];
    for (const line of lines!) this.append(state, held, line);
    return held;
  }

  #grow(held: Held, count: number, chars: number): EventList {
    if (held.length === 0) held.push(0, 0, []);
    const list = held as EventList;
    list[0] += count;
    list[1] += chars;
    if (list[1] <= this.#maxChars) return list;
    throw new LimitError(
      `the window's events would pass the limit of ${this.#maxChars} characters; aggregate them instead`,
    );
  }
}

function chunksOf(state: CellStore, held: Held): Chunks {
  return new SortedMap(state, (held as EventList)[2]);
}

export function eventsOf(length: number, elements: () => Iterable<StoredElement>): TimedEvents<unknown> {
  return {
    length,
    timestamps: () => Array.from(elements(), ({ timestamp }) => timestamp),
    [Symbol.iterator]: () => decoded(elements()),
  };
}

/** It stands apart because V8 is slow to make a generator function. */
function* decoded(elements: Iterable<StoredElement>): Generator<unknown> {
  for (const element of elements) yield element.event;
}
