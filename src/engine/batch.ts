import type { Stamp } from "../aggregates/aggregate.ts";
import type { Measurements } from "../aggregates/measured.ts";
import { decode } from "../support/codec.ts";

const [TIMESTAMP, LINE, TEXT_END, FIRST_MEASUREMENT] = [0, 1, 2, 3];

/** Events grouped by key, in a shape that is cheap to send: no object per event. */
export interface PackedEvents {
  keys: string[];
  /** For each key, the index after its last event. */
  keyEnds: number[];
  /** For each event: its timestamp, its line, where its text ends, and its measurements. */
  numbers: Float64Array;
  /** How many measurements each event has. */
  width: number;
  /** The encoded events, end to end. */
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

export function packEvents(groups: Iterable<readonly [key: string, events: readonly KeyedEvent[]]>): PackedEvents {
  const keys: string[] = [];
  const keyEnds: number[] = [];
  const events: KeyedEvent[] = [];
  for (const [key, group] of groups) {
    for (const event of group) events.push(event);
    keys.push(key);
    keyEnds.push(events.length);
  }
  const width = events[0]?.measurements?.length ?? 0;
  const numbers = new Float64Array(events.length * (FIRST_MEASUREMENT + width));
  let at = 0;
  let textEnd = 0;
  for (const { timestamp, line, text, measurements } of events) {
    textEnd += text.length;
    numbers[at++] = timestamp;
    numbers[at++] = line;
    numbers[at++] = textEnd;
    for (let index = 0; index < width; index++) numbers[at++] = measurements![index]!;
  }
  const ids = events[0]?.id === undefined ? undefined : events.map(({ id }) => id!);
  return { keys, keyEnds, numbers, width, text: events.map(({ text }) => text).join(""), ids };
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
    const endAt = this.#at + TEXT_END;
    return text.slice(this.#at === 0 ? 0 : numbers[endAt - FIRST_MEASUREMENT - this.width], numbers[endAt]);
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

/** The events of those keys that `keep` accepts. */
export function selectKeys(packed: PackedEvents, keep: (key: string) => boolean): PackedEvents {
  const element = new Element(packed, "", 0);
  const groups = packed.keys.map((key, place) => {
    const events: KeyedEvent[] = [];
    for (let index = packed.keyEnds[place - 1] ?? 0; index < packed.keyEnds[place]!; index++) {
      const { timestamp, line, text } = element.moveTo(index);
      events.push({ timestamp, line, text, id: packed.ids?.[index] });
    }
    return [key, events] as const;
  });
  return packEvents(groups.filter(([key]) => keep(key)));
}
