import { type Aggregate, addTo, merged } from "../../aggregates/aggregate.ts";
import { type Measured, measuredFormOf } from "../../aggregates/measured.ts";
import { addNamed, columnsOf } from "../../aggregates/named-measurements.ts";
import { copyOf } from "../../support/copy.ts";
import { LIMITS } from "../../support/limits.ts";
import type { Element } from "../batch.ts";
import type { CellStore, Derived } from "../cell-store.ts";
import type { Contents, Held } from "./contents.ts";

type Sealed = [slot: number, chars: number];
/** The part that takes events, and earlier parts that no longer change, oldest first. */
type Parts = [open: number, ...sealed: Sealed[]];

/** All of an accumulator's parts merged, and kept up to date so that the next firing need not merge them again. */
interface Whole extends Derived {
  value: unknown;
}

/** Past this size the open part is sealed, which bounds what a batch rewrites. */
const MAX_OPEN_CHARS = 16 * 1024;
/** A part is merged with the newer ones once they are this many times its size, so a value is seldom rewritten. */
const MERGE_RATIO = 3;
/** `getResult` may go through the whole accumulator, or only read its size. */
const READ_SHARE = 1 / 32;
const COPY_SHARE = 1 / 4;

/** One accumulator. If it grows large and its aggregate can merge, it is stored in parts. `held` is their `Parts`. */
export class Accumulated implements Contents {
  readonly aggregate: Aggregate;
  readonly #measured: Measured | undefined;
  readonly #mayKeepEvents: boolean;
  readonly #exposed: boolean;
  readonly #canSplit: boolean;

  /** `exposed` says that a user's function sees the result, and might change the accumulator through it. */
  constructor(aggregate: Aggregate, exposed: boolean) {
    this.aggregate = aggregate;
    this.#measured = measuredFormOf(aggregate);
    this.#mayKeepEvents = !columnsOf(aggregate);
    this.#exposed = exposed;
    this.#canSplit = aggregate.merge !== undefined && !aggregate.ordered;
  }

  /** Returns a cell in which `addToCell` may put the visit's further events, if there is such. */
  add(state: CellStore, held: Held, element: Element): { value: unknown } | undefined {
    const parts = held as Parts;
    if (held.length === 0) parts[0] = state.add(this.aggregate.createAccumulator());
    else if (this.#canSplit && state.charsOf(parts[0]) > MAX_OPEN_CHARS) this.#seal(state, parts);
    const cell = state.change(parts[0]);
    this.addToCell(cell, element);
    if (this.#mayKeepEvents) state.workChars += element.text.length;
    const whole = wholeOf(state, parts);
    if (!whole) return cell;
    this.addToCell(whole, element);
    return undefined;
  }

  addToCell(cell: { value: unknown }, element: Element): void {
    cell.value = this.addTo(cell.value, element);
  }

  /** The aggregate's `add`, by whatever the element has of its event. */
  addTo(accumulator: unknown, element: Element): unknown {
    const measured = this.#measured;
    if (measured && element.width === measured.measures.length) return measured.add(accumulator, element, 0);
    if (element.named) return addNamed(this.aggregate, accumulator, element.named);
    return addTo(this.aggregate, accumulator, element.takeEvent(), element);
  }

  merge(state: CellStore, into: Held, from: Held): void {
    if (into.length === 0) into.push(...from.splice(0));
    if (from.length === 0) return;
    const [open, ...own] = into as Parts;
    const [other, ...others] = from.splice(0) as Parts;
    state.set(open, merged(this.aggregate, state.get(open), state.get(other)));
    state.delete(other);
    state.derived?.delete(open);
    into.splice(1, own.length, ...[...own, ...others].sort(([, a], [, b]) => b - a));
  }

  duplicate(state: CellStore, held: Held): Held {
    return [state.add(this.copy(state, held))];
  }

  read(state: CellStore, held: Held): unknown {
    const accumulator = held.length > 0 ? this.#whole(state, held as Parts) : this.aggregate.createAccumulator();
    if (held.length > 0)
      state.workChars += totalChars(state, held as Parts) * (this.#exposed ? COPY_SHARE : READ_SHARE);
    return this.aggregate.getResult(this.#exposed ? copyOf(accumulator) : accumulator);
  }

  /** The accumulator, for a caller that may change it. */
  copy(state: CellStore, held: Held): unknown {
    const [open, ...sealed] = held as Parts;
    const newest = copyOf(state.get(open));
    return sealed.length > 0 ? merged(this.aggregate, this.#mergeSealed(state, sealed), newest) : newest;
  }

  salvage(state: CellStore, held: Held): unknown {
    const parts = slotsOf(held).map((slot) => state.peek(slot));
    return parts.length > 1 ? parts : parts[0];
  }

  clear(state: CellStore, held: Held): void {
    for (const slot of slotsOf(held.splice(0))) state.delete(slot);
  }

  fromFlat(state: CellStore, accumulator: unknown): Held {
    return [state.add(accumulator)];
  }

  #whole(state: CellStore, parts: Parts): unknown {
    if (parts.length === 1) return state.get(parts[0]);
    const known = wholeOf(state, parts);
    return known ? known.value : keepWhole(state, parts, this.copy(state, parts));
  }

  /** Opens a new part: an empty one, or the merger of the newest parts, whose size the next save will tell. */
  #seal(state: CellStore, parts: Parts): void {
    const whole = wholeOf(state, parts);
    const [open, ...sealed] = parts;
    sealed.push([open, state.charsOf(open)]);
    const toMerge = sealed.splice(firstToMerge(sealed));
    const accumulator = toMerge.length > 0 ? this.#mergeSealed(state, toMerge) : this.aggregate.createAccumulator();
    for (const [slot] of toMerge) state.delete(slot);
    state.derived?.delete(open);
    parts.splice(0, parts.length, state.add(accumulator), ...sealed);
    if (whole && sealed.length > 0) keepWhole(state, parts, whole.value);
  }

  #mergeSealed(state: CellStore, [first, ...others]: readonly Sealed[]): unknown {
    return others.reduce<unknown>(
      (sofar, [slot]) => merged(this.aggregate, sofar, state.copy(slot)),
      state.copy(first![0]),
    );
  }
}

/** The index from which parts are due to be merged, or their count if none is. */
function firstToMerge(sealed: readonly Sealed[]): number {
  let newerChars = charsOf(sealed);
  // Parts may repeat one another, so only their merger can show whether the next event passes the limit.
  if (newerChars + MAX_OPEN_CHARS + LIMITS.eventChars > LIMITS.stateChars) return 0;
  for (const [index, [, chars]] of sealed.entries()) {
    newerChars -= chars;
    if (newerChars >= MERGE_RATIO * chars) return index;
  }
  return sealed.length;
}

function charsOf(sealed: readonly Sealed[]): number {
  return sealed.reduce((total, [, chars]) => total + chars, 0);
}

function totalChars(state: CellStore, parts: Parts): number {
  return state.charsOf(parts[0]) + (parts.length > 1 ? charsOf(parts.slice(1) as Sealed[]) : 0);
}

function slotsOf(held: Held): number[] {
  const [open, ...sealed] = held as Parts;
  return held.length > 0 ? [...sealed.map(([slot]) => slot), open] : [];
}

function wholeOf(state: CellStore, parts: Parts): Whole | undefined {
  return state.derived?.get(parts[0]) as Whole | undefined;
}

function keepWhole(state: CellStore, [open, ...sealed]: Parts, value: unknown): unknown {
  const whole: Whole = { value, chars: charsOf(sealed) };
  state.derived ??= new Map();
  state.derived.set(open, whole);
  return value;
}
