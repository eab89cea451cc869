import type { Stamp } from "../aggregates/aggregate.ts";
import type { Measurements } from "../aggregates/measured.ts";
import type { Columns, NamedMeasurements } from "../aggregates/named-measurements.ts";
import type { Side } from "../pipeline/plan.ts";
import { decode } from "../support/codec.ts";

export const TIMESTAMP = 0;
export const LINE = 1;
export const TEXT_END = 2;
export const FIRST_MEASUREMENT = 3;
const ONLY_EVENT = Uint32Array.of(0);
/** Starts the text of an event of which only named measurements are left. No encoded event starts with it. */
const NAMED = "#";

/** Events grouped by key, in a shape that is cheap to send: no object per event. */
export interface PackedEvents {
  keys: string[];
  /** For each key, the index in `order` after its last event. */
  keyEnds: number[];
  /** The events' places in the order of arrival, which is the order of all that follows. */
  order: Uint32Array;
  /** For each event: its timestamp, its line, where its text ends, and its measurements. */
  numbers: Float64Array;
  /** How many measurements each event has. */
  width: number;
  /** The encoded events. */
  text: string;
  /** Each event's own id, where the pipeline deduplicates. */
  ids?: string[];
  /** Nanoseconds past the timestamp, for the events that have any. */
  nanos?: number[];
  /** Each event's side, in a join. */
  sides?: ArrayLike<Side>;
  /** Set where the events lie sorted by key, and need no `order`. They have only timestamps and measurements. */
  columns?: Columns;
}

/** An event that has passed the edge. */
export interface KeyedEvent {
  timestamp: number;
  nanos?: number;
  line: number;
  /** Encoded, on one line. */
  text: string;
  id?: string;
  side?: Side;
  measurements?: readonly number[];
}

/** What is kept of an event that waits, beside its timestamp. */
export type StoredEvent = [text: string, arrival: number, source: string, line: number, side?: Side, nanos?: number];

/** The next packers reuse finished packers' buffers, since allocating one costs more than filling it. */
const spareSpaces: Float64Array[] = [];
const MAX_SPARE = { spaces: 4, numbers: 64 * 1024 };

/** Gathers events as they come, and groups them by key at the end. */
export class Packer {
  readonly #keys: string[] = [];
  /** For each key, how many events it has. */
  readonly #counts: number[] = [];
  /** For each event: its key's place, and then its numbers. */
  #space = spareSpaces.pop() ?? new Float64Array(1024);
  #filled = 0;
  #count = 0;
  #text = "";
  readonly #ids: string[] = [];
  readonly #sides: Side[] = [];
  #nanos: number[] | undefined;
  #width = 0;

  /** Enters a new key, and returns its place. */
  addKey(key: string): number {
    const place = this.#keys.length;
    this.#keys[place] = key;
    this.#counts[place] = 0;
    return place;
  }

  add(place: number, { timestamp, nanos, line, text, id, side, measurements }: KeyedEvent): void {
    const width = measurements?.length ?? 0;
    const space = this.#roomFor(1 + FIRST_MEASUREMENT + width);
    let at = this.#filled;
    this.#text += text;
    space[at++] = place;
    space[at++] = timestamp;
    space[at++] = line;
    space[at++] = this.#text.length;
    for (let index = 0; index < width; index++) space[at++] = measurements![index]!;
    this.#filled = at;
    this.#width = width;
    if (nanos) {
      this.#nanos ??= [];
      this.#nanos[this.#count] = nanos;
    }
    this.#count++;
    this.#counts[place]!++;
    if (id !== undefined) this.#ids.push(id);
    if (side !== undefined) this.#sides.push(side);
  }

  /** A counting sort. Do not use the packer afterwards. */
  pack(): PackedEvents {
    const [space, count, width] = [this.#space, this.#count, this.#width];
    const stride = FIRST_MEASUREMENT + width;
    const [order, numbers] = [new Uint32Array(count), new Float64Array(count * stride)];
    // Each key's next free index, which ends up as the index after its last.
    const keyEnds = this.#counts;
    countsToStarts(keyEnds);
    for (let event = 0, from = 0, to = 0; event < count; event++) {
      order[keyEnds[space[from++]! | 0]!++] = event;
      for (let index = 0; index < stride; index++) numbers[to++] = space[from++]!;
    }
    if (spareSpaces.length < MAX_SPARE.spaces && space.length <= MAX_SPARE.numbers) spareSpaces.push(space);
    const ids = this.#ids.length > 0 ? this.#ids : undefined;
    const sides = this.#sides.length > 0 ? this.#sides : undefined;
    return { keys: this.#keys, keyEnds, order, numbers, width, text: this.#text, ids, sides, nanos: this.#nanos };
  }

  #roomFor(count: number): Float64Array {
    if (this.#filled + count > this.#space.length) {
      const space = new Float64Array(4 * Math.max(this.#space.length, count));
      space.set(this.#space);
      this.#space = space;
    }
    return this.#space;
  }
}

/** The middle step of a counting sort: replaces each key's count with the index of its first event. Returns the total. */
export function countsToStarts(counts: number[] | Int32Array): number {
  let total = 0;
  for (let place = 0; place < counts.length; place++) {
    const count = counts[place]!;
    counts[place] = total;
    total += count;
  }
  return total;
}

/** A cursor over packed events. An event is decoded only if something asks for it. */
export class Element implements Stamp, Measurements {
  readonly source: string;
  /** How many measurements it has by position, or -1 if they are `named`. */
  readonly width: number;
  readonly named: NamedMeasurements | undefined;
  timestamp = 0;
  arrival = 0;
  /** For deferred events: those before this index are of the same key, and whoever takes one may take more. */
  runEnd = 0;
  readonly #packed: PackedEvents;
  readonly #numbers: Float64Array;
  readonly #firstArrival: number;
  readonly #stampedAt: number | undefined;
  readonly #firstMeasurement: number;
  readonly #stride: number;
  #at = 0;
  #event: unknown;

  /** `stampedAt` dates every event, in place of the timestamps that they came with. */
  constructor(packed: PackedEvents, source: string, firstArrival: number, stampedAt?: number) {
    this.source = source;
    this.named = packed.text[0] === NAMED ? decode(packed.text.slice(1)) : undefined;
    this.width = this.named ? -1 : packed.width;
    this.#firstMeasurement = packed.columns ? TIMESTAMP + 1 : FIRST_MEASUREMENT;
    this.#stride = this.#firstMeasurement + packed.width;
    this.#packed = packed;
    this.#numbers = packed.numbers;
    this.#firstArrival = firstArrival;
    this.#stampedAt = stampedAt;
  }

  static fromStored(timestamp: number, [text, arrival, source, line, side = 0, nanos = 0]: StoredEvent): Element {
    const numbers = Float64Array.of(timestamp, line, text.length);
    const packed = { keys: [], keyEnds: [], order: ONLY_EVENT, numbers, width: 0, text, sides: [side], nanos: [nanos] };
    return new Element(packed, source, arrival).moveTo(0);
  }

  toStored(): StoredEvent {
    const { text, arrival, source, line, side, nanos } = this;
    if (nanos) return [text, arrival, source, line, side, nanos];
    return side === 0 ? [text, arrival, source, line] : [text, arrival, source, line, side];
  }

  moveTo(index: number): this {
    this.#at = (this.#packed.columns ? index : this.#packed.order[index]!) * this.#stride;
    this.#event = undefined;
    this.timestamp = this.#stampedAt ?? this.#numbers[this.#at + TIMESTAMP]!;
    this.arrival = this.#firstArrival + index;
    return this;
  }

  /** Moves to the next event of its run, if that has `from <= timestamp < to`. Returns whether it did. */
  followsWithin(from: number, to: number): boolean {
    if (this.index + 1 >= this.runEnd) return false;
    const timestamp = this.#numbers[this.#at + this.#stride + TIMESTAMP]!;
    if (timestamp < from || timestamp >= to) return false;
    this.#at += this.#stride;
    this.#event = undefined;
    this.timestamp = timestamp;
    this.arrival++;
    return true;
  }

  get index(): number {
    return this.arrival - this.#firstArrival;
  }

  get line(): number {
    return this.#packed.columns ? 0 : this.#numbers[this.#at + LINE]!;
  }

  get text(): string {
    const { numbers, text, columns } = this.#packed;
    if (columns) return NAMED + JSON.stringify(this.#namedBy(columns));
    const start = numbers[this.#at + TEXT_END - this.#stride] ?? 0;
    return text.slice(start, numbers[this.#at + TEXT_END]);
  }

  get nanos(): number {
    return this.#packed.nanos?.[this.#at / this.#stride] ?? 0;
  }

  get id(): string | undefined {
    return this.#packed.ids?.[this.#at / this.#stride];
  }

  get side(): Side {
    return this.#packed.sides?.[this.#at / this.#stride] ?? 0;
  }

  measurement(index: number): number {
    return this.#numbers[this.#at + this.#firstMeasurement + index]!;
  }

  get event(): unknown {
    this.#event ??= this.named ?? (this.#packed.columns ? this.#namedBy(this.#packed.columns) : decode(this.text));
    return this.#event;
  }

  /** The event for a taker that may keep and change it: whoever asks next gets another copy. */
  takeEvent(): unknown {
    const { event } = this;
    this.#event = undefined;
    return event;
  }

  #namedBy(columns: Columns): NamedMeasurements {
    let index = 0;
    return Object.fromEntries(
      columns.map(([name, isMeasured, constant = null]) => [name, isMeasured ? this.measurement(index++) : constant]),
    );
  }
}

/** The keys that `keepKey` accepts, each with those of its events that `keepEvent` does. */
export function select(
  packed: PackedEvents,
  keepKey: (key: string) => boolean,
  keepEvent: (key: string, element: Element) => boolean = () => true,
): PackedEvents {
  const [element, packer] = [new Element(packed, "", 0), new Packer()];
  const measurements = new Array<number>(packed.width).fill(0);
  for (const [place, key] of packed.keys.entries()) {
    if (!keepKey(key)) continue;
    const newPlace = packer.addKey(key);
    for (let index = packed.keyEnds[place - 1] ?? 0; index < packed.keyEnds[place]!; index++) {
      if (!keepEvent(key, element.moveTo(index))) continue;
      const { timestamp, nanos, line, text, id } = element;
      for (let at = 0; at < packed.width; at++) measurements[at] = element.measurement(at);
      packer.add(newPlace, { timestamp, nanos, line, text, id, side: packed.sides && element.side, measurements });
    }
  }
  return packer.pack();
}
