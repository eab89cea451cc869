import type { Stamp } from "../aggregates/aggregate.ts";
import type { Measurements } from "../aggregates/measured.ts";
import { decode } from "../support/codec.ts";

const TIMESTAMP = 0;
const LINE = 1;
const TEXT_START = 2;
const TEXT_END = 3;
const FIRST_MEASUREMENT = 4;

/** Events grouped by key, in a shape that is cheap to send: no object per event. */
export interface PackedEvents {
  keys: string[];
  /** For each key, the index after its last event. */
  keyEnds: number[];
  /** For each event: its timestamp, its line, where its text starts and ends, and its measurements. */
  numbers: Float64Array;
  /** How many measurements each event has. */
  width: number;
  /** The encoded events, in their order of arrival. */
  text: string;
  /** Each event's own id, where the pipeline deduplicates. */
  ids?: string[];
}

/** An event that has passed the edge. */
export interface KeyedEvent {
  timestamp: number;
  line: number;
  /** Encoded, on one line. */
  text: string;
  id?: string;
  measurements?: readonly number[];
}

/** Gathers events as they come, and groups them by key at the end. */
export class Packer {
  readonly #keys: string[] = [];
  readonly #counts: number[] = [];
  /** For each event, its key's place and then its numbers. */
  #rows = new Float64Array(64);
  #filled = 0;
  readonly #texts: string[] = [];
  readonly #ids: string[] = [];
  #chars = 0;
  #width = 0;

  /** Enters a new key, and returns its place. */
  addKey(key: string): number {
    this.#counts.push(0);
    return this.#keys.push(key) - 1;
  }

  add(place: number, { timestamp, line, text, id, measurements }: KeyedEvent): void {
    const width = measurements?.length ?? 0;
    const rows = this.#roomFor(1 + FIRST_MEASUREMENT + width);
    let at = this.#filled;
    rows[at++] = place;
    rows[at++] = timestamp;
    rows[at++] = line;
    rows[at++] = this.#chars;
    rows[at++] = this.#chars + text.length;
    for (let index = 0; index < width; index++) rows[at++] = measurements![index]!;
    this.#filled = at;
    this.#width = width;
    this.#counts[place]!++;
    this.#chars += text.length;
    this.#texts.push(text);
    if (id !== undefined) this.#ids.push(id);
  }

  pack(): PackedEvents {
    const [rows, stride] = [this.#rows, FIRST_MEASUREMENT + this.#width];
    const numbers = new Float64Array(this.#texts.length * stride);
    const ids = this.#ids.length > 0 ? [...this.#ids] : undefined;
    // Each key's next free index, which ends up as the index after its last.
    const keyEnds: number[] = [];
    let total = 0;
    for (const count of this.#counts) {
      keyEnds.push(total);
      total += count;
    }
    for (let from = 0, event = 0; from < this.#filled; event++) {
      const index = keyEnds[rows[from++]!]!++;
      for (let to = index * stride; to < (index + 1) * stride; to++) numbers[to] = rows[from++]!;
      if (ids) ids[index] = this.#ids[event]!;
    }
    return { keys: this.#keys, keyEnds, numbers, width: this.#width, text: this.#texts.join(""), ids };
  }

  #roomFor(numbers: number): Float64Array {
    if (this.#filled + numbers > this.#rows.length) {
      const rows = new Float64Array(4 * (this.#filled + numbers));
      rows.set(this.#rows);
      this.#rows = rows;
    }
    return this.#rows;
  }
}

/** A cursor over packed events. An event is decoded only if something asks for it. */
export class Element implements Stamp, Measurements {
  readonly source: string;
  readonly width: number;
  timestamp = 0;
  arrival = 0;
  readonly #packed: PackedEvents;
  readonly #firstArrival: number;
  readonly #stampedAt: number | undefined;
  #at = 0;
  #event: unknown;

  /** `stampedAt` dates every event, in place of the timestamps that they came with. */
  constructor(packed: PackedEvents, source: string, firstArrival: number, stampedAt?: number) {
    this.source = source;
    this.width = packed.width;
    this.#packed = packed;
    this.#firstArrival = firstArrival;
    this.#stampedAt = stampedAt;
  }

  moveTo(index: number): this {
    this.#at = index * (FIRST_MEASUREMENT + this.width);
    this.#event = undefined;
    this.timestamp = this.#stampedAt ?? this.#packed.numbers[this.#at + TIMESTAMP]!;
    this.arrival = this.#firstArrival + index;
    return this;
  }

  get line(): number {
    return this.#packed.numbers[this.#at + LINE]!;
  }

  get text(): string {
    const { numbers, text } = this.#packed;
    return text.slice(numbers[this.#at + TEXT_START], numbers[this.#at + TEXT_END]);
  }

  measurement(index: number): number {
    return this.#packed.numbers[this.#at + FIRST_MEASUREMENT + index]!;
  }

  get event(): unknown {
    this.#event ??= decode(this.text);
    return this.#event;
  }

  /** The event for a taker that may keep and change it: whoever asks next gets another copy. */
  takeEvent(): unknown {
    const { event } = this;
    this.#event = undefined;
    return event;
  }
}

/** The keys that `keepKey` accepts, each with those of its events that `keepEvent` does. */
export function select(
  packed: PackedEvents,
  keepKey: (key: string) => boolean,
  keepEvent: (key: string, index: number) => boolean = () => true,
): PackedEvents {
  const [element, packer] = [new Element(packed, "", 0), new Packer()];
  for (const [place, key] of packed.keys.entries()) {
    if (!keepKey(key)) continue;
    const newPlace = packer.addKey(key);
    for (let index = packed.keyEnds[place - 1] ?? 0; index < packed.keyEnds[place]!; index++) {
      if (!keepEvent(key, index)) continue;
      const { timestamp, line, text } = element.moveTo(index);
      const measurements = Array.from({ length: packed.width }, (_, at) => element.measurement(at));
      packer.add(newPlace, { timestamp, line, text, id: packed.ids?.[index], measurements });
    }
  }
  return packer.pack();
}
