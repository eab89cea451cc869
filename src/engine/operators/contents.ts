import { type Aggregate, addTo, merged } from "../../aggregates/aggregate.ts";
import { measuredFormOf } from "../../aggregates/measured.ts";
import type { WindowEvents } from "../../pipeline/functions.ts";
import { decode } from "../../support/codec.ts";
import { LIMITS, LimitError } from "../../support/limits.ts";
import type { Timestamped } from "../../windows/evictors.ts";
import type { Element } from "../batch.ts";
import type { KeyState } from "../key-state.ts";
import { copyOf } from "./copy.ts";

/** Where a window's contents lie among its key's cells. It is empty while the window is. */
export type Held = number[];

/** A way to keep what a window has been given. */
export interface Contents {
  add(state: KeyState<unknown>, held: Held, element: Element): void;
  /** Moves `from` into `into`. */
  merge(state: KeyState<unknown>, into: Held, from: Held): void;
  /** What the window's function gets. */
  read(state: KeyState<unknown>, held: Held): unknown;
  /** What is worth keeping of a window whose function throws. */
  salvage(state: KeyState<unknown>, held: Held): unknown;
  clear(state: KeyState<unknown>, held: Held): void;
}

/** One accumulator in one cell: `held` is its slot. */
export class Accumulated implements Contents {
  readonly #aggregate: Aggregate;
  readonly #accumulate: Accumulate;
  readonly #exposed: boolean;

  /** `exposed` says that a user's function sees the result, and might change the accumulator through it. */
  constructor(aggregate: Aggregate, exposed: boolean) {
    this.#aggregate = aggregate;
    this.#accumulate = accumulatorFor(aggregate);
    this.#exposed = exposed;
  }

  add(state: KeyState<unknown>, held: Held, element: Element): void {
    if (held.length === 0) held.push(state.add(this.#aggregate.createAccumulator()));
    this.#accumulate(state.change(held[0]!), element);
  }

  merge(state: KeyState<unknown>, into: Held, from: Held): void {
    if (into.length === 0) into.push(...from.splice(0));
    if (from.length === 0) return;
    state.set(into[0]!, merged(this.#aggregate, state.get(into[0]!), state.get(from[0]!)));
    this.clear(state, from);
  }

  read(state: KeyState<unknown>, held: Held): unknown {
    const accumulator = held.length > 0 ? state.get(held[0]!) : this.#aggregate.createAccumulator();
    return this.#aggregate.getResult(this.#exposed ? copyOf(accumulator) : accumulator);
  }

  salvage(state: KeyState<unknown>, held: Held): unknown {
    return held.length > 0 ? state.get(held[0]!) : undefined;
  }

  clear(state: KeyState<unknown>, held: Held): void {
    for (const slot of held.splice(0)) state.delete(slot);
  }
}

/** Adds an event to the accumulator in a cell. */
export type Accumulate = (cell: { value: unknown }, element: Element) => void;

export function accumulatorFor(aggregate: Aggregate): Accumulate {
  const measured = measuredFormOf(aggregate);
  const width = measured?.measures.length;
  return (cell, element) => {
    cell.value =
      element.width === width
        ? measured!.add(cell.value, element, 0)
        : addTo(aggregate, cell.value, element.takeEvent(), element);
  };
}

/** An event as a window keeps it. */
export class StoredElement implements Timestamped<unknown> {
  /** The timestamp, a space and the encoded event. */
  readonly line: string;
  readonly timestamp: number;
  #event: unknown;

  constructor(line: string) {
    this.line = line;
    this.timestamp = Number(line.slice(0, line.indexOf(" ")));
  }

  get event(): unknown {
    this.#event ??= decode(this.line.slice(this.line.indexOf(" ") + 1));
    return this.#event;
  }
}

const [COUNT, CHARS, FIRST_CHUNK] = [0, 1, 2];
const MIN_CHUNK_CHARS = 2 * 1024;
const MAX_CHUNK_CHARS = 64 * 1024;
const SALVAGED_CHARS = 1024 * 1024;

/** Every event, as lines in chunks: `held` is their count, their size, and then the chunks' slots. */
export class Listed implements Contents {
  readonly #maxChars: number;

  constructor(hasEvictor: boolean) {
    this.#maxChars = hasEvictor ? LIMITS.evictedWindowChars : LIMITS.windowChars;
  }

  add(state: KeyState<unknown>, held: Held, element: Element): void {
    this.append(state, held, `${element.timestamp} ${element.text}`);
  }

  append(state: KeyState<unknown>, held: Held, line: string): void {
    this.#grow(held, 1, line.length);
    // A batch rewrites the last chunk, so chunks are large only where a long list of them would cost more.
    const fullChars = Math.min(MAX_CHUNK_CHARS, Math.max(MIN_CHUNK_CHARS, held[CHARS]! / 16));
    const last = held.length > FIRST_CHUNK ? state.get<string>(held.at(-1)!) : undefined;
    if (last === undefined || last.length >= fullChars) held.push(state.add(line));
    else state.set(held.at(-1)!, `${last}\n${line}`);
  }

  merge(_state: KeyState<unknown>, into: Held, from: Held): void {
    if (from.length === 0) return;
    this.#grow(into, from[COUNT]!, from[CHARS]!);
    for (const slot of from.splice(0).slice(FIRST_CHUNK)) into.push(slot);
  }

  read(state: KeyState<unknown>, held: Held): WindowEvents<unknown> {
    return eventsOf(held[COUNT] ?? 0, () => this.elements(state, held));
  }

  *elements(state: KeyState<unknown>, held: Held): Generator<StoredElement> {
    for (const slot of held.slice(FIRST_CHUNK)) {
      for (const line of state.peek<string>(slot).split("\n")) yield new StoredElement(line);
    }
  }

  salvage(state: KeyState<unknown>, held: Held): unknown {
    const events: unknown[] = [];
    let chars = 0;
    for (const element of this.elements(state, held)) {
      chars += element.line.length;
      if (chars > SALVAGED_CHARS) break;
      events.push(element.event);
    }
    return events;
  }

  clear(state: KeyState<unknown>, held: Held): void {
    for (const slot of held.splice(0).slice(FIRST_CHUNK)) state.delete(slot);
  }

  #grow(held: Held, count: number, chars: number): void {
    if (held.length === 0) held.push(0, 0);
    held[COUNT]! += count;
    held[CHARS]! += chars;
    if (held[CHARS]! > this.#maxChars) {
      throw new LimitError(
        `the window's events would pass the limit of ${this.#maxChars} characters; aggregate them instead`,
      );
    }
  }
}

export function eventsOf(length: number, elements: () => Iterable<StoredElement>): WindowEvents<unknown> {
  return {
    length,
    *[Symbol.iterator]() {
      for (const element of elements()) yield element.event;
    },
  };
}
