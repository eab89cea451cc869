import { UNMEASURED } from "../../aggregates/measured.ts";
import { widthOf } from "../../aggregates/named-measurements.ts";
import type { Plan } from "../../pipeline/plan.ts";
import type { Appendix } from "../../storage/appendix.ts";
import type { KeyPlaces } from "../../support/key-places.ts";
import { NEVER } from "../../time/clock.ts";
import { Element, FIRST_MEASUREMENT, type PackedEvents, TIMESTAMP } from "../batch.ts";
import { Intake } from "../intake/intake.ts";
import type { EngineMemo } from "../memo.ts";
import type { Visit } from "../visit.ts";
import type { Visits } from "../visits.ts";
import { encodeBatch, keyPlacesIn, sizeOf } from "./columns.ts";
import { type DeferralRule, deferralRuleOf } from "./rule.ts";
import { elementsOf, takeDeferred } from "./taking.ts";

export interface Deferral {
  appendix: Appendix;
  /** A smaller batch is not worth deferring, unless others are. */
  fewestEvents?: number;
}

/** What it takes a pass over a batch to learn. */
interface Survey {
  events: PackedEvents;
  earliest: number | undefined;
  bytes: number;
}

const FEWEST_EVENTS = 16;
/** These bound the memory, and the work of feeding all at once. */
const MAX_BYTES = 1280 * 1024;
const MAX_KEYS = 8192;
/** So many of a key's deferred events cannot fill a visit, so they need no check between them. */
const MAX_AT_ONCE = 2048;
/** Thousands of years. Beyond, a window may pass the end of time, and its event be rejected. */
const MAX_TIMESTAMP = 2 ** 47;

/**
 * Batches that are stored as they came, and have yet to reach their keys. Finding, changing and encoding a key's state
 * costs many times what adding an event does, so a key is visited once for many batches. They are fed, to the same
 * operator as any other, before anything could notice that they wait.
 */
export class DeferredEvents {
  readonly #rule: DeferralRule | undefined;
  readonly #width: number;
  readonly #memo: EngineMemo;
  readonly #visits: Visits;
  readonly #appendix: Appendix;
  readonly #fewestEvents: number;
  /** Whether those that are stored have the columns of this definition. */
  #isCurrent: boolean;
  #keys: KeyPlaces | undefined;
  /** Kept from `canTake` for `take`. */
  #survey: Survey | undefined;

  constructor(plan: Plan, memo: EngineMemo, visits: Visits, { appendix, fewestEvents = FEWEST_EVENTS }: Deferral) {
    this.#rule = deferralRuleOf(plan);
    this.#width = widthOf(this.#rule?.columns ?? []);
    this.#memo = memo;
    this.#visits = visits;
    this.#appendix = appendix;
    this.#fewestEvents = fewestEvents;
    this.#isCurrent = !memo.deferred || JSON.stringify(memo.deferred.columns) === JSON.stringify(this.#rule?.columns);
  }

  /** Whether a timer that the watermark has passed depends on the deferred events. `timer` is the shard's earliest. */
  areNeededBy(timer: number): boolean {
    const { deferred, watermark } = this.#memo;
    if (!deferred) return false;
    return deferred.dueAt <= watermark || (timer <= watermark && deferred.neededFrom <= watermark);
  }

  canTake(events: PackedEvents): boolean {
    return this.#earliestIfFit(events) !== undefined;
  }

  /** Returns whether it has deferred them. */
  take(events: PackedEvents, now: number): boolean {
    const earliest = this.#earliestIfFit(events);
    this.#survey = undefined;
    if (earliest === undefined) return false;
    if (earliest === NEVER) return true;
    const { columns, dueAt, neededFrom } = this.#rule!;
    const { watermark, deferred } = this.#memo;
    this.#memo.deferred = {
      columns,
      times: deferred?.times ?? { now, watermark, expiredThrough: this.#visits.expiredThrough },
      dueAt: Math.min(deferred?.dueAt ?? NEVER, dueAt(earliest)),
      neededFrom: Math.min(deferred?.neededFrom ?? NEVER, neededFrom(earliest)),
    };
    this.#appendix.add(encodeBatch(events, this.#knownKeys));
    return true;
  }

  /**
   * What does not fit in this slice of work waits with its key. `afterwards` goes on with a visit that has fed all of a
   * key's events. If either fails, both are undone, and only the events are tried again.
   */
  feed(now: number, afterwards?: (visit: Visit) => void): void {
    if (!this.#memo.deferred) return;
    const visits = this.#visits;
    const { events, times } = takeDeferred(this.#memo, this.#appendix, this.#keys);
    const [intake, element] = [new Intake(visits, now, times), new Element(events, "", 0)];
    const elementAt = (index: number) => element.moveTo(index);
    const fedAtOnce = (key: string, from: number, to: number) => {
      if (to - from > MAX_AT_ONCE || visits.isSliceFull) return false;
      element.runEnd = to;
      const failure = visits.attempt(visits.begin(key, now, times), (visit) => {
        for (let index = from; index < to; index = element.index + 1)
          visits.operator.onElement(visit, elementAt(index));
        afterwards?.(visit);
      });
      element.runEnd = 0;
      return !failure;
    };
    visits.prefetch(events.keys);
    for (let place = 0, from = 0; place < events.keys.length; from = events.keyEnds[place++]!) {
      const [key, to] = [events.keys[place]!, events.keyEnds[place]!];
      // After a deploy the columns may be in other places, so the events wait instead, with their measurements by name.
      if (!this.#isCurrent) intake.leave(key, elementsOf(events, place));
      else if (!fedAtOnce(key, from, to)) intake.feed(key, elementAt, from, to);
    }
    this.#isCurrent = true;
    this.#keys?.clear();
  }

  get #knownKeys(): KeyPlaces {
    this.#keys ??= keyPlacesIn(this.#appendix.chunks, this.#width);
    return this.#keys;
  }

  /** The earliest timestamp of a batch that can be deferred. */
  #earliestIfFit(events: PackedEvents): number | undefined {
    const { deferred, watermark } = this.#memo;
    const count = events.order.length;
    if (count === 0) return deferred && NEVER;
    if (!this.#rule || !this.#isCurrent || events.width !== this.#width) return undefined;
    if (!deferred && count < this.#fewestEvents) return undefined;
    if (this.#survey?.events !== events) this.#survey = surveyOf(events);
    const { earliest, bytes } = this.#survey;
    const hasRoom =
      this.#knownKeys.keys.length + events.keys.length <= MAX_KEYS && this.#appendix.bytes + bytes <= MAX_BYTES;
    if (earliest === undefined || !hasRoom) return undefined;
    const isOnTime = this.#rule.refusesStragglers ? earliest > watermark : this.#rule.dueAt(earliest) > watermark;
    return isOnTime ? earliest : undefined;
  }
}

function surveyOf(events: PackedEvents): Survey {
  let keyChars = 0;
  for (const key of events.keys) keyChars += key.length;
  return { events, earliest: earliestOfMeasured(events), bytes: sizeOf(events.order.length, events.width, keyChars) };
}

/** Nothing if an event needs more than its numbers. */
function earliestOfMeasured({ numbers, width }: PackedEvents): number | undefined {
  const stride = FIRST_MEASUREMENT + width;
  let earliest = NEVER;
  for (let from = 0; from < numbers.length; from += stride) {
    const timestamp = numbers[from + TIMESTAMP]!;
    if (Math.abs(timestamp) > MAX_TIMESTAMP) return undefined;
    if (timestamp < earliest) earliest = timestamp;
    for (let at = FIRST_MEASUREMENT; at < stride; at++) if (numbers[from + at] === UNMEASURED) return undefined;
  }
  return earliest;
}
