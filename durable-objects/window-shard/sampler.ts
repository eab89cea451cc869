import { Element, type PackedEvents } from "../../src/engine/batch.ts";
import type { SampledEvent } from "../../src/protocol/shard-api.ts";
import { partitionPoint } from "../../src/support/sorted.ts";
import { orNull } from "../../src/time/clock.ts";

const WATCH_MS = 10_000;
const EVENTS_PER_BATCH = 25;
const MAX_EVENTS = 200;
const MAX_TEXT_CHARS = 1024;

/** A few recent events for the dashboard. They are in memory only, and gathered only while someone is looking. */
export class Sampler {
  #events: SampledEvent[] = [];
  #watchedUntil = Number.NEGATIVE_INFINITY;
  #serial = 0;

  record(packed: PackedEvents, source: string, watermark: number, now: number, stampedAt?: number): void {
    if (now > this.#watchedUntil) {
      this.#events.length = 0;
      return;
    }
    const { keys, keyEnds } = packed;
    const element = new Element(packed, source, 0, stampedAt);
    const count = keyEnds.at(-1) ?? 0;
    for (let index = 0; index < count; index += Math.ceil(count / EVENTS_PER_BATCH)) {
      const key = keys[partitionPoint(keys.length, (place) => keyEnds[place]! <= index)]!;
      const { timestamp, text } = element.moveTo(index);
      const event = { serial: this.#serial++, key, timestamp, source, arrivedAt: now, watermark: orNull(watermark) };
      // A slice would keep the whole batch's text in memory.
      this.#events.push(text.length > MAX_TEXT_CHARS ? event : { ...event, text: structuredClone(text) });
    }
    this.#events = this.#events.slice(-MAX_EVENTS);
  }

  forget(key: string): void {
    this.#events = this.#events.filter((event) => event.key !== key && event.source !== key);
  }

  /** The latest events that arrived at or after `since`. */
  read(since: number, now: number, nextInMs = 0): SampledEvent[] {
    this.#watchedUntil = Math.max(this.#watchedUntil, now + nextInMs + WATCH_MS);
    return this.#events.filter(({ arrivedAt }) => arrivedAt >= since);
  }
}
