import type { OpenWindow } from "../pipeline/items.ts";
import type { Plan } from "../pipeline/plan.ts";
import type { Budget } from "../storage/cache.ts";
import type { Table } from "../storage/table.ts";
import { invariant } from "../support/errors.ts";
import { type Clock, EVENT_TIME, NEVER, START_OF_TIME, WALL_TIME } from "../time/clock.ts";
import { boundsOf } from "../windows/window.ts";
import { Element, type PackedEvents, select } from "./batch.ts";
import type { Culprit, Failure } from "./culprits.ts";
import { type Deferral, DeferredEvents } from "./deferred/deferred-events.ts";
import { Intake } from "./intake/intake.ts";
import { KeyClocks } from "./key-clock.ts";
import { Keys } from "./keys.ts";
import type { EngineMemo } from "./memo.ts";
import { operatorFor, quickestOperatorFor } from "./operator-for.ts";
import type { Operator } from "./operators/operator.ts";
import { type Emission, rejection } from "./output.ts";
import { Previews } from "./previews.ts";
import { Refiling } from "./refiling.ts";
import { SeenIds } from "./seen-ids.ts";
import type { Visit } from "./visit.ts";
import { Visits } from "./visits.ts";

export { type EngineMemo, emptyEngineMemo } from "./memo.ts";

export const ENGINE_TABLES = {
  /** Each key's state, by the event time and the wall time at which it is next due. */
  keys: { number: 0, orders: 2, large: { layersFrom: 128, turn: 32, partsFrom: 512 } },
  /** Event ids that were seen, as JSON pairs of key and id. */
  eventIds: { number: 1, orders: 1, expiresBy: 0, isRenewed: true },
} as const;

type EngineTables = Record<keyof typeof ENGINE_TABLES, Table>;

export interface EngineBatch {
  events: PackedEvents;
  source: string;
  /** Keys' own watermarks must wait: for the rest of a large batch, or for an earlier batch of its sender. */
  holdsBack?: boolean;
  /** The source's own watermark, for keys that have theirs. */
  keyWatermark?: number;
}

/** A slice of work is bounded by these and by its load. */
const TIMERS_PER_SLICE = 4000;
const TIMERS_PER_KEY = 1000;
const ERASED_PAGES = 32;
/** An ingestion-time watermark this far ahead was put there by `advance`, not by a difference between clocks. */
const MAX_CLOCK_SKEW_MS = 60_000;

/** One shard's event-time machinery. It is synchronous, and is handed its clock and its tables. */
export class Engine {
  readonly #plan: Plan;
  readonly #memo: EngineMemo;
  readonly #tables: EngineTables;
  readonly #operator: Operator<unknown>;
  readonly #clocks: KeyClocks | undefined;
  readonly #keys: Keys<unknown>;
  readonly #visits: Visits;
  readonly #ids: SeenIds;
  readonly #refiling: Refiling;
  readonly #deferred: DeferredEvents | undefined;

  /** With no `deferral`, each batch reaches the general operator as it comes. The results are the same. */
  constructor(plan: Plan, memo: EngineMemo, tables: EngineTables, budget: Budget, deferral?: Deferral) {
    this.#plan = plan;
    this.#memo = memo;
    this.#tables = tables;
    this.#operator = deferral ? quickestOperatorFor(plan) : operatorFor(plan);
    this.#clocks = plan.watermarks.scope === "key" ? new KeyClocks(plan.watermarks, memo) : undefined;
    this.#keys = new Keys(tables.keys, budget, this.#operator, this.#clocks);
    this.#visits = new Visits(plan, memo, this.#operator, this.#keys, this.#clocks);
    this.#ids = new SeenIds(plan, memo, tables.eventIds, this.#visits);
    this.#refiling = new Refiling(plan, memo, tables.keys, this.#keys, this.#visits);
    this.#deferred = deferral && new DeferredEvents(plan, memo, this.#visits, deferral);
  }

  /**
   * Takes a batch, which must wait until `fireDue` has made way for it. Events that do not fit in this slice of work wait
   * for `fireDue` too. Returns the first event that it set aside.
   */
  ingest(batch: EngineBatch, now: number): Culprit | undefined {
    invariant(!this.#memo.firing, "due timers run before the next batch");
    const { ids, keyEnds: allEnds } = batch.events;
    const stamp = this.#stampAt(now);
    const isFirstSight = (key: string, each: Element) => this.#ids.add(key, each, stamp ?? each.timestamp, now);
    const events = ids ? select(batch.events, () => true, isFirstSight) : batch.events;
    const rest = this.#deferred ? this.#deferred.take(events, batch.source, now) : events;
    const intake = rest && this.#feed({ ...batch, events: rest }, stamp, now);
    if (intake?.hasLeftSome) this.#memo.waited = { late: 0, setAside: 0 };
    else delete this.#memo.waited;
    this.#memo.counts.duplicates += (allEnds.at(-1) ?? 0) - (events.keyEnds.at(-1) ?? 0);
    this.#memo.arrivals += allEnds.at(-1) ?? 0;
    this.#memo.counts.events += allEnds.at(-1) ?? 0;
    return intake?.culprit;
  }

  /** Raises the watermark. The timers behind it run in `fireDue`. */
  advance(watermark: number): void {
    if (watermark <= this.#memo.watermark) return;
    this.#memo.watermark = watermark;
    this.#memo.firing = true;
    this.#memo.expiredThrough = this.#visits.expiredBy(watermark);
  }

  /**
   * Runs one slice of the events that wait and the timers that are due, and returns whether that was all of them. It also
   * makes way for what is `next`: a batch, or a reader of open windows, for which it runs no timer.
   */
  fireDue(now: number, next?: PackedEvents | "reader"): boolean {
    if (!this.#refiling.runSlice(now)) return false;
    let fired = 0;
    // A key's timers run in the visit that brings its deferred events, so that it is saved once.
    const fireAlso = (visit: Visit) => {
      const timer = this.#operator.nextTimer(visit.state.head, EVENT_TIME);
      if (timer > this.#through(EVENT_TIME, now) || fired >= TIMERS_PER_SLICE || this.#visits.isSliceHalfFull) return;
      this.#visits.catchUp(visit, now);
      fired += this.#fireTimers(visit, EVENT_TIME, TIMERS_PER_KEY);
    };
    if (this.#memo.deferred) this.#feedDeferred(now, next, fireAlso);
    if (next === "reader") return this.#resumeSome(now);
    for (let clock = this.#dueClock(now); clock !== undefined; clock = this.#dueClock(now)) {
      for (const key of this.#tables.keys.due(clock, this.#through(clock, now), TIMERS_PER_SLICE)) {
        if (fired >= TIMERS_PER_SLICE || (fired > 0 && this.#visits.isSliceFull)) return false;
        fired += Math.max(1, this.#fireKey(key, clock, now));
        if (this.#plan.time.domain === "processing") this.#memo.firedUntil = this.#stampAt(now);
      }
    }
    return true;
  }

  /** The wall-clock time at which `fireDue` next has work, if no watermark comes first. */
  wakesAt(now: number): number {
    const pending = this.#memo.firing || this.nextTimer(EVENT_TIME) === START_OF_TIME;
    return pending ? now : this.nextTimer(WALL_TIME) + 1;
  }

  nextTimer(clock: Clock): number {
    const deferredAt = clock === EVENT_TIME ? this.#memo.deferred?.dueAt : undefined;
    return Math.min(this.#tables.keys.first(clock)?.time ?? NEVER, deferredAt ?? NEVER);
  }

  /** Whether open windows lack events that have been taken, until `fireDue` makes way for a reader. */
  get isBehind(): boolean {
    const hasWaitingKeys = !this.#clocks && this.nextTimer(EVENT_TIME) === START_OF_TIME;
    return this.#plan.operation.type === "window" && (this.#memo.deferred !== undefined || hasWaitingKeys);
  }

  /** Adds an item that arose outside the engine, such as a line that the edge could not read. */
  emit(emission: Emission): void {
    this.#visits.emit(emission);
  }

  /** Takes on keys that have been put into its table from another shard's. The watermark has gone on without them. */
  takeOver(keys: string[], filing: Pick<EngineMemo, "filedBy" | "latenessMs">, now: number): void {
    this.#refiling.takeOver(keys, filing, now);
    if (this.nextTimer(EVENT_TIME) <= this.#memo.watermark) this.#memo.firing = true;
  }

  /** Ends a slice of work, and hands over all that it has emitted. */
  drain(): Emission[] {
    return this.#visits.drain();
  }

  /** A key's first open windows, each with the first value that it would give now. */
  openWindows(key: string, now: number): OpenWindow[] {
    return this.previews(key, now).list();
  }

  previews(key: string, now: number): Previews {
    return new Previews(this.#visits, key, now);
  }

  /** Brings the deferred events to their keys, and drops those that the appendix still has of closed windows. */
  emptyAppendix(now: number): void {
    this.#deferred?.feed(now);
  }

  /** Removes a slice of a key's state, with all its timers at once. Returns whether that was all of it. */
  erase(key: string, now: number): boolean {
    this.emptyAppendix(now);
    const state = this.#keys.open(key);
    this.#memo.counts.openWindows -= state.countedWindows;
    this.#keys.discard(state);
    if (this.#memo.generatorFailure?.key === key) delete this.#memo.generatorFailure;
    // Cells that are left do no harm meanwhile: only the head leads to them.
    return this.#tables.keys.deleteKey(key, ERASED_PAGES);
  }

  /** The watermark that a key's next event will meet. */
  watermarkOf(key: string, now: number): number {
    const { state, watermark } = this.#visits.begin(key, now);
    this.#keys.discard(state);
    return watermark;
  }

  #feed(batch: EngineBatch, stamp: number | undefined, now: number): Intake {
    const { keys, keyEnds } = batch.events;
    const element = new Element(batch.events, batch.source, this.#memo.arrivals, stamp);
    const elementAt = (index: number) => element.moveTo(index);
    const intake = new Intake(this.#visits, now);
    this.#keys.prefetch(keys);
    for (let place = 0, from = 0; place < keys.length; from = keyEnds[place++]!) {
      const key = keys[place]!;
      const to = keyEnds[place]!;
      if (to > from) intake.feed(key, elementAt, from, to);
      if (this.#clocks) this.#moveKeyClock(key, batch, element, from, to, now);
    }
    return intake;
  }

  #feedDeferred(now: number, next: PackedEvents | "reader" | undefined, fire: (visit: Visit) => void): void {
    const deferred = this.#deferred!;
    if (next === "reader") {
      deferred.feed(now);
      return;
    }
    if (deferred.areNeededBy(this.nextTimer(EVENT_TIME))) deferred.feed(now, fire, true);
    // Ask only now: the room for a batch depends on the keys that the closing has left.
    if (next && !deferred.canTake(next)) deferred.feed(now, fire);
  }

  #moveKeyClock(key: string, batch: EngineBatch, element: Element, from: number, to: number, now: number): void {
    const clocks = this.#clocks!;
    this.#attempt(key, now, ({ state }) => {
      state.clock ??= clocks.create(now);
      state.headChanged = true;
      clocks.see(state.clock, element, range(from, to), this.#memo.delays, now);
      state.clock.promised = Math.max(state.clock.promised, batch.keyWatermark ?? START_OF_TIME);
      if (batch.holdsBack) state.clock.heldSince ??= now;
      else clocks.release(state.clock);
    });
  }

  /** Returns how many timers it ran. After a failure it goes one timer at a time, to set aside only the culprits. */
  #fireKey(key: string, clock: Clock, now: number): number {
    if (this.#keys.open(key).waiting) return this.#resume(key, now);
    let fired = 0;
    const run = (limit: number) =>
      this.#attempt(key, now, (visit) => {
        fired = this.#fireTimers(visit, clock, limit);
      });
    if (run(TIMERS_PER_KEY) === undefined) return fired;
    let steps = 0;
    do {
      const failure = run(1);
      if (failure === undefined) continue;
      this.#skipTimer(key, clock, now, failure.reason);
      fired = 1;
    } while (++steps < TIMERS_PER_KEY && fired > 0 && !this.#visits.isSliceFull);
    return steps;
  }

  /** Returns whether no events wait any more. */
  #resumeSome(now: number): boolean {
    for (const key of this.#tables.keys.due(EVENT_TIME, START_OF_TIME, TIMERS_PER_SLICE)) {
      if (this.#visits.isSliceFull) break;
      this.#fireKey(key, EVENT_TIME, now);
    }
    return !this.isBehind;
  }

  /** A key's waiting events go before its timers. */
  #resume(key: string, now: number): number {
    const { counts, waited } = this.#memo;
    const { late, rejected } = counts;
    const intake = new Intake(this.#visits, now);
    intake.resume(key);
    if (waited) {
      waited.late += counts.late - late;
      waited.setAside += counts.rejected - rejected;
      if (intake.culprit) waited.culprit ??= intake.culprit;
    }
    return 1;
  }

  #fireTimers(visit: Visit, clock: Clock, limit: number): number {
    const { state, now } = visit;
    const through = clock === EVENT_TIME ? visit.watermark : now - 1;
    const fired =
      this.#operator.fire(visit, clock, through, limit) + (state.variables?.expire(now, TIMERS_PER_KEY) ?? 0);
    const eventTimer = this.#operator.nextTimer(state.head, EVENT_TIME);
    if (state.clock && eventTimer > visit.watermark) state.clock.firing = false;
    if (state.clock && this.#clocks?.isForgotten(state.clock, eventTimer, now)) state.clock = undefined;
    state.headChanged = true;
    return fired;
  }

  #skipTimer(key: string, clock: Clock, now: number, reason: string): void {
    const visit = this.#visits.begin(key, now);
    const { window, ...lost } = this.#operator.skipTimer(visit, clock);
    this.emit(rejection({ reason, key: visit.key, ...boundsOf(window), ...lost }));
    this.#visits.finish(visit);
  }

  /** Does some work on a key, wholly or not at all. Returns the reason if it failed. */
  #attempt(key: string, now: number, work: (visit: Visit) => void): Failure | undefined {
    return this.#visits.attempt(this.#visits.begin(key, now), work);
  }

  /** As in Flink, an event-time timer that is set behind the watermark waits for the next one. */
  #through(clock: Clock, now: number): number {
    if (clock === WALL_TIME) return now - 1;
    return this.#memo.firing ? this.#memo.watermark : START_OF_TIME;
  }

  #dueClock(now: number): Clock | undefined {
    if (this.nextTimer(EVENT_TIME) <= this.#through(EVENT_TIME, now)) return EVENT_TIME;
    this.#memo.firing = false;
    return this.nextTimer(WALL_TIME) <= this.#through(WALL_TIME, now) ? WALL_TIME : undefined;
  }

  #stampAt(now: number): number | undefined {
    const { domain } = this.#plan.time;
    if (domain === "event") return undefined;
    const { watermark, firedUntil = now } = this.#memo;
    if (domain === "processing") return Math.max(now, firedUntil);
    return watermark >= now && watermark - now < MAX_CLOCK_SKEW_MS ? watermark + 1 : now;
  }
}

function range(from: number, to: number): number[] {
  return Array.from({ length: to - from }, (_, at) => from + at);
}
