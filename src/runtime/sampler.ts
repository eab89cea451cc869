import { Element, type PackedEvents } from "../engine/batch.ts";
import { partitionPoint } from "../support/sorted.ts";
import { orNull } from "../time/clock.ts";

export interface SampledEvent {
  key: string;
  timestamp: number;
  source: string;
  arrivedAt: number;
  /** The shard's watermark when the event came. */
  watermark: number | null;
}

const WATCH_MS = 10_000;
const EVENTS_PER_BATCH = 25;
const MAX_EVENTS = 200;

/** A few recent events for the dashboard. They are in memory only, and gathered only while someone is looking. */
export class Sampler {
  #events: SampledEvent[] = [];
  #watchedUntil = 0;

  record(packed: PackedEvents, source: string, watermark: number, now: number, stampedAt?: number): void {
    if (now > this.#watchedUntil) return;
    const { keys, keyEnds } = packed;
    const element = new Element(packed, source, 0, stampedAt);
    const count = keyEnds.at(-1) ?? 0;
    for (let index = 0; index < count; index += Math.ceil(count / EVENTS_PER_BATCH)) {
      const key = keys[partitionPoint(keys.length, (place) => keyEnds[place]! <= index)]!;
      const { timestamp } = element.moveTo(index);
      this.#events.push({ key, timestamp, source, arrivedAt: now, watermark: orNull(watermark) });
    }
    this.#events = this.#events.slice(-MAX_EVENTS);
  }

  /** The latest events that arrived at or after `since`. */
  read(since: number, now: number): SampledEvent[] {
    this.#watchedUntil = now + WATCH_MS;
    return this.#events.filter(({ arrivedAt }) => arrivedAt >= since);
  }
}
