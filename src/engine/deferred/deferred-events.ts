import { UNMEASURED } from "../../aggregates/measured.ts";
import type { Plan } from "../../pipeline/plan.ts";
import type { Appendix } from "../../storage/appendix.ts";
import { invariant } from "../../support/errors.ts";
import { Spare } from "../../support/spare.ts";
import { NEVER } from "../../time/clock.ts";
import { type Element, FIRST_MEASUREMENT, type PackedEvents, select, TIMESTAMP } from "../batch.ts";
import type { EngineMemo } from "../memo.ts";
import type { Visit } from "../visit.ts";
import type { Visits } from "../visits.ts";
import { feedKeys, leaveWithKeys } from "./feeding.ts";
import { type BatchForm, batchFormOf } from "./forms.ts";
import { type DeferralRule, deferralRuleOf } from "./rule.ts";
import { sparesOfFiring } from "./spares.ts";
import { takeDeferred } from "./taking.ts";
import { UnstoredWindows } from "./unstored-windows.ts";

export interface Deferral {
  appendix: Appendix;
  /** A smaller batch is not worth deferring, unless others are. */
  fewestEvents?: number;
}

const FEWEST_EVENTS = 16;
/** Thousands of years. Beyond, a window may pass the end of time, and its event be rejected. */
const MAX_TIMESTAMP = 2 ** 47;

/**
 * Batches that are stored as they came, and have yet to reach their keys. Finding, changing and encoding a key's state
 * costs many times what adding an event does, so a key is visited once for many batches. They are fed before anything
 * could notice that they wait.
 */
export class DeferredEvents {
  readonly #rule: DeferralRule | undefined;
  readonly #form: BatchForm | undefined;
  readonly #memo: EngineMemo;
  readonly #visits: Visits;
  readonly #appendix: Appendix;
  readonly #fewestEvents: number;
  readonly #spare = new Spare();
  /** Whether those that are stored have the columns of this definition. */
  #isCurrent: boolean;
  /** Kept from `canTake` for `take`, since it needs a pass over the batch. */
  #survey: { events: PackedEvents; earliest: number | undefined } | undefined;

  constructor(plan: Plan, memo: EngineMemo, visits: Visits, { appendix, fewestEvents = FEWEST_EVENTS }: Deferral) {
    this.#rule = deferralRuleOf(plan);
    const columns = this.#rule?.columns;
    this.#form = columns && batchFormOf(columns, appendix);
    this.#memo = memo;
    this.#visits = visits;
    this.#appendix = appendix;
    this.#fewestEvents = fewestEvents;
    this.#isCurrent = !memo.deferred || JSON.stringify(memo.deferred.columns) === JSON.stringify(columns);
  }

  /** Whether a timer that the watermark has passed depends on the deferred events. `timer` is the shard's earliest. */
  areNeededBy(timer: number): boolean {
    const { deferred, watermark } = this.#memo;
    if (!deferred) return false;
    return deferred.dueAt <= watermark || (timer <= watermark && deferred.neededFrom <= watermark);
  }

  /** Whether the batch can come while events are deferred. */
  canTake(events: PackedEvents): boolean {
    return this.#earliestIfFit(events) !== undefined;
  }

  /** Defers what it can of a batch, and returns the rest, which depends on no deferred event. */
  take(events: PackedEvents, source: string, now: number): PackedEvents | undefined {
    const earliest = this.#earliestIfFit(events);
    this.#survey = undefined;
    if (earliest === undefined) {
      invariant(!this.#memo.deferred, "deferred events go before those that are not");
      return events;
    }
    if (earliest === NEVER) return undefined;
    if (!this.#isOnTime(earliest)) return this.#takeOnTime(events, source, now);
    this.#note(earliest, now);
    this.#appendix.add(this.#form!.encode(events, source));
    return undefined;
  }

  /**
   * Given `fire`, which runs a key's due timers, windows may also fire. With `onlyDue`, the events of windows that are
   * still open may stay deferred.
   */
  feed(now: number, fire?: (visit: Visit) => void, onlyDue = false): void {
    const { deferred, watermark } = this.#memo;
    if (!deferred) return;
    const events = takeDeferred(this.#memo, this.#appendix, this.#form?.keys, onlyDue ? this.#openFrom : NEVER);
    if (events.next < NEVER) this.#note(events.next, now);
    const windowing = fire && this.#rule?.firesUnstored;
    const unstored = windowing && new UnstoredWindows(windowing, watermark, events.elementAt);
    const feeding = { events, times: deferred.times, now, afterwards: fire, unstored };
    // After a deploy the columns may be in other places, so the events wait instead, with their measurements by name.
    if (this.#isCurrent) feedKeys(this.#visits, feeding);
    else leaveWithKeys(this.#visits, feeding);
    this.#isCurrent = true;
    if (windowing) this.#spare.renew(() => sparesOfFiring(this.#visits, windowing, now));
  }

  /** Returns the late events, and the others too if they are too few to defer. */
  #takeOnTime(events: PackedEvents, source: string, now: number): PackedEvents {
    const from = this.#openFrom;
    const lateKeys = new Set<string>();
    const isOnTime = (key: string, { timestamp }: Element) => {
      if (timestamp < from) lateKeys.add(key);
      return timestamp >= from;
    };
    const onTime = select(events, () => true, isOnTime);
    if (this.take(onTime, source, now)) return events;
    return select(
      events,
      (key) => lateKeys.has(key),
      (_key, { timestamp }) => timestamp < from,
    );
  }

  /** Enters events in the memo. They must be on time. */
  #note(earliest: number, now: number): void {
    const { columns, dueAt, neededFrom } = this.#rule!;
    const { deferred, watermark } = this.#memo;
    this.#memo.deferred = {
      columns,
      times: deferred?.times ?? { now, watermark, expiredThrough: this.#visits.expiredThrough },
      earliest: Math.min(deferred?.earliest ?? NEVER, earliest),
      dueAt: Math.min(deferred?.dueAt ?? NEVER, dueAt(earliest)),
      neededFrom: Math.min(deferred?.neededFrom ?? NEVER, neededFrom(earliest)),
    };
  }

  #isOnTime(timestamp: number): boolean {
    const { refusesStragglers, dueAt } = this.#rule!;
    return (refusesStragglers ? timestamp : dueAt(timestamp)) > this.#memo.watermark;
  }

  /** The start of the first window that is open, where windows share nothing. */
  get #openFrom(): number {
    const { watermark } = this.#memo;
    const startOf = this.#isCurrent && watermark < MAX_TIMESTAMP ? this.#rule?.startOf : undefined;
    return startOf?.(watermark + 1) ?? NEVER;
  }

  /** The earliest timestamp of a batch, if all of it but its late events can be deferred. */
  #earliestIfFit(events: PackedEvents): number | undefined {
    const { deferred } = this.#memo;
    const count = events.order.length;
    if (count === 0) return deferred && NEVER;
    if (!deferred && count < this.#fewestEvents) return undefined;
    if (!this.#isCurrent || !this.#form?.hasRoomFor(events)) return undefined;
    if (this.#survey?.events !== events) this.#survey = { events, earliest: earliestOfMeasured(events) };
    const { earliest } = this.#survey;
    return earliest !== undefined && (this.#rule!.startOf || this.#isOnTime(earliest)) ? earliest : undefined;
  }
}

/** Nothing if an event lacks a measurement, or is dated too far off. */
function earliestOfMeasured({ numbers, width }: PackedEvents): number | undefined {
  const stride = FIRST_MEASUREMENT + width;
  for (let column = FIRST_MEASUREMENT; column < stride; column++) {
    for (let at = column; at < numbers.length; at += stride) if (numbers[at] === UNMEASURED) return undefined;
  }
  let [earliest, latest] = [NEVER, -NEVER];
  for (let at = TIMESTAMP; at < numbers.length; at += stride) {
    const timestamp = numbers[at]!;
    if (timestamp < earliest) earliest = timestamp;
    if (timestamp > latest) latest = timestamp;
  }
  return Math.max(-earliest, latest) > MAX_TIMESTAMP ? undefined : earliest;
}
