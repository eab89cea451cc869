import { Element, type PackedEvents } from "../../src/engine/batch.ts";

export interface KeptEvent {
  line: number;
  timestamp: number;
  nanos?: number;
  /** Encoded. */
  text: string;
}

/** What the views of a live batch would have learnt of it, beside its events. */
export interface KeptFacts {
  /** When it reached the input's shard. No later batch has an earlier time. */
  at: number;
  /** The watermark that it met. */
  watermark: number;
  source: string;
  /** Its token may send only for this key. */
  onlyKey?: string;
  /** For keys that have their own watermarks, as in `EngineBatch`. */
  holdsBack?: boolean;
  keyWatermark?: number;
  /** In an entry with no events: a sender was told to wait, so for this long no key's silence counts. */
  pauseMs?: number;
}

export interface KeptBatch extends KeptFacts {
  events: KeptEvent[];
}

/** For each event `numbers` has its line, its timestamp and the length of its text. */
type Header = [at: number, watermark: number, source: string, numbers: number[], rare?: Rare];
type Rare = Partial<KeptFacts> & { nanos?: number[] };

/** One line: a header of JSON, a tab, and the events' texts. */
export function encodeBatch({ at, watermark, source, events, ...facts }: KeptBatch): string {
  const nanos = events.some((event) => event.nanos) ? events.map((event) => event.nanos ?? 0) : undefined;
  const rare: Rare = { ...facts, nanos };
  const numbers = events.flatMap(({ line, timestamp, text }) => [line, timestamp, text.length]);
  const header: Header = [at, watermark, source, numbers];
  if (Object.values(rare).some((value) => value !== undefined)) header.push(rare);
  // In JSON a line break can only be white space.
  const texts = events.map(({ text }) => text).join("");
  return `${JSON.stringify(header)}\t${texts.replaceAll("\n", " ")}`;
}

export function decodeBatch(encoded: string): KeptBatch {
  let from = encoded.indexOf("\t") + 1;
  const [at, watermark, source, numbers, { nanos, ...facts } = {}]: Header = JSON.parse(encoded.slice(0, from));
  const events: KeptEvent[] = [];
  for (let index = 0; index < numbers.length; index += 3) {
    const to = from + numbers[index + 2]!;
    const [line, timestamp] = [numbers[index]!, numbers[index + 1]!];
    events.push({ line, timestamp, nanos: nanos?.[index / 3], text: encoded.slice(from, to) });
    from = to;
  }
  return { ...facts, at, watermark, source, events };
}

export function arrivalOf(encoded: string): number {
  return Number(encoded.slice(1, encoded.indexOf(",")));
}

/** In the order in which they came, whatever their keys. */
export function eventsIn(packed: PackedEvents): KeptEvent[] {
  const element = new Element({ ...packed, order: packed.order.toSorted() }, "", 0);
  return Array.from(packed.order, (_, index) => {
    const { line, timestamp, nanos, text } = element.moveTo(index);
    return { line, timestamp, nanos, text };
  });
}
