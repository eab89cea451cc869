import { DefinitionError, show } from "../support/errors.ts";
import { MAX_TIMESTAMP } from "./clock.ts";

const DAY_MS = 86_400_000;
const CACHED_DAYS = 4096;

/** A day's offset, and the one that holds from `changesAt` on. */
type Day = { before: number; changesAt: number; after: number };

/** A time zone's arithmetic. A "local" time is a wall clock's reading, counted in milliseconds as if it were UTC. */
export class Zone {
  readonly #format: Intl.DateTimeFormat;
  /** Intl is far too slow to ask for each event. */
  readonly #days = new Map<number, Day>();
  readonly #cachedDays: number;

  constructor(name: string, cachedDays = CACHED_DAYS) {
    this.#cachedDays = cachedDays;
    try {
      if (typeof name !== "string") throw new TypeError();
      this.#format = new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" });
    } catch {
      throw new DefinitionError(`zone is ${show(name)}; give an IANA name such as "Europe/Copenhagen", or "+08:00"`);
    }
  }

  /** How far the wall clock is ahead of UTC at an instant, in milliseconds. */
  offsetAt(instant: number): number {
    const index = Math.floor(instant / DAY_MS);
    const day = this.#days.get(index) ?? this.#learn(index);
    return instant < day.changesAt ? day.before : day.after;
  }

  toLocal(instant: number): number {
    return instant + this.offsetAt(instant);
  }

  /** A repeated local time is its first occurrence, and a skipped one moves forward by the gap, as in RFC 5545. */
  toInstant(local: number): number {
    const before = this.offsetAt(local - DAY_MS);
    if (this.offsetAt(local - before) === before) return local - before;
    const after = this.offsetAt(local + DAY_MS);
    return local - (this.offsetAt(local - after) === after ? after : before);
  }

  #learn(index: number): Day {
    let [low, high] = [index * DAY_MS, (index + 1) * DAY_MS];
    const [before, after] = [this.#ask(low), this.#ask(high)];
    while (before !== after && high - low > 1) {
      const middle = low + Math.floor((high - low) / 2);
      if (this.#ask(middle) === before) low = middle;
      else high = middle;
    }
    if (this.#days.size >= this.#cachedDays) this.#days.clear();
    const day = { before, changesAt: high, after };
    this.#days.set(index, day);
    return day;
  }

  #ask(instant: number): number {
    const text = this.#format.format(Math.max(-MAX_TIMESTAMP, Math.min(instant, MAX_TIMESTAMP)));
    const [, sign, hours = 0, minutes = 0, seconds = 0] = /GMT([+−-])(\d\d):(\d\d)(?::(\d\d))?/.exec(text) ?? [];
    const ms = ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
    return sign === "+" ? ms : 0 - ms;
  }
}
