import type { OpenWindow, Result } from "../pipeline/items.ts";
import type { Plan } from "../pipeline/plan.ts";
import type { Preview } from "../pipeline/query.ts";
import type { Budget } from "../storage/cache.ts";
import type { Table } from "../storage/table.ts";
import { invariant, messageOf } from "../support/errors.ts";
import { type Clock, EVENT_TIME, NEVER, START_OF_TIME, WALL_TIME } from "../time/clock.ts";
import type { DelaySketch } from "../time/delays.ts";
import { isGlobal, type Window } from "../windows/window.ts";
import { Element, type PackedEvents, select } from "./batch.ts";
import { type Culprit, type Failure, failureOf, sortOut, type Trials } from "./culprits.ts";
import { KeyClocks, type KeyFailure } from "./key-clock.ts";
import { Keys } from "./keys.ts";
import { operatorFor } from "./operator-for.ts";
import type { Operator } from "./operators/operator.ts";
import { type Counts, type Emission, emptyCounts, rejection } from "./output.ts";
import { Visit } from "./visit.ts";

/** What the engine keeps beside its tables. */
export interface EngineMemo {
  watermark: number;
  /** The furthest that the watermark less the allowed lateness has been, which a deploy could otherwise take back. */
  expiredThrough?: number;
  /** The watermark has risen, and timers behind it have yet to run. */
  firing: boolean;
  arrivals: number;
  counts: Counts;
  /** Filled only where each key has its own watermark. */
  delays: DelaySketch;
  generatorFailure?: KeyFailure;
}

export function emptyEngineMemo(): EngineMemo {
  return { watermark: START_OF_TIME, firing: false, arrivals: 0, counts: emptyCounts(), delays: {} };
}

export const ENGINE_TABLES = {
  /** Each key's state, by the event time and the wall time at which it is next due. */
  keys: { number: 0, orders: 2 },
  /** Event ids that were seen, as JSON pairs of key and id. */
  eventIds: { number: 1, orders: 1, expiresBy: 0 },
} as const;

export interface EngineBatch {
  events: PackedEvents;
  source: string;
  /** Keys' own watermarks must wait: for the rest of a large batch, or for an earlier batch of its sender. */
  holdsBack?: boolean;
  /** The source's own watermark, for keys that have theirs. */
  keyWatermark?: number;
}

/** The bounds of one slice of timers. */
const TIMERS_PER_SLICE = 4000;
const TIMERS_PER_KEY = 1000;
const CHARS_PER_SLICE = 2 * 1024 * 1024;
const MAX_PREVIEWS = 1000;
const ERASED_PAGES = 32;
/** An ingestion-time watermark this far ahead was put there by `advance`, not by a difference between clocks. */
const MAX_CLOCK_SKEW_MS = 60_000;

/** One shard's event-time machinery. It is synchronous, and is handed its clock and its tables. */
export class Engine {
  readonly #plan: Plan;
  readonly #memo: EngineMemo;
  readonly #tables: Record<keyof typeof ENGINE_TABLES, Table>;
  readonly #operator: Operator<unknown>;
  readonly #clocks: KeyClocks | undefined;
  readonly #keys: Keys<unknown>;
  #emissions: Emission[] = [];
  #emittedChars = 0;
  /** The size of the state that was last undone. */
  #undoneBytes = 0;

  constructor(plan: Plan, memo: EngineMemo, tables: Record<keyof typeof ENGINE_TABLES, Table>, budget: Budget) {
    this.#plan = plan;
    this.#memo = memo;
    this.#tables = tables;
    this.#operator = operatorFor(plan);
    this.#clocks = plan.watermarks.scope === "key" ? new KeyClocks(plan.watermarks) : undefined;
    this.#keys = new Keys(tables.keys, budget, this.#operator, this.#clocks);
  }

  /** Takes a batch, which must wait until `fireDue` has nothing left. Returns the first event that it set aside. */
  ingest(batch: EngineBatch, now: number): Culprit | undefined {
    invariant(!this.#memo.firing, "due timers run before the next batch");
    const { ids, keyEnds: allEnds } = batch.events;
    const isFirstSight = (key: string, { id }: Element) => this.#isFirstSight(key, id!, now);
    const events = ids ? select(batch.events, () => true, isFirstSight) : batch.events;
    const element = new Element(events, batch.source, this.#memo.arrivals, this.#stampAt(now));
    let first: Culprit | undefined;
    for (let place = 0, from = 0; place < events.keys.length; from = events.keyEnds[place++]!) {
      const key = events.keys[place]!;
      const to = events.keyEnds[place]!;
      const culprit = to > from ? this.#feed(key, element, from, to, now) : undefined;
      first ??= culprit;
      if (this.#clocks) this.#moveKeyClock(key, batch, element, from, to, now);
    }
    this.#memo.arrivals += allEnds.at(-1) ?? 0;
    this.#memo.counts.events += allEnds.at(-1) ?? 0;
    return first;
  }

  /** Raises the watermark. The timers behind it run in `fireDue`. */
  advance(watermark: number): void {
    if (watermark <= this.#memo.watermark) return;
    this.#memo.watermark = watermark;
    this.#memo.firing = true;
    this.#memo.expiredThrough = this.#expiredBy(watermark);
  }

  /** Runs one slice of the timers that are due. Returns whether that was all of them. */
  fireDue(now: number): boolean {
    const charsBefore = this.#emittedChars;
    let fired = 0;
    for (let clock = this.#dueClock(now); clock !== undefined; clock = this.#dueClock(now)) {
      for (const key of this.#tables.keys.due(clock, this.#through(clock, now), TIMERS_PER_SLICE)) {
        if (fired >= TIMERS_PER_SLICE || this.#emittedChars - charsBefore >= CHARS_PER_SLICE) return false;
        fired += Math.max(1, this.#fireKey(key, clock, now));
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
    return this.#tables.keys.first(clock)?.time ?? NEVER;
  }

  /** Adds an item that arose outside the engine, such as a line that the edge could not read. */
  emit(emission: Emission): void {
    const { counts } = this.#memo;
    if (emission.stream === "results") counts.results++;
    else if (emission.stream === "late") counts.late++;
    else if (emission.stream === "rejected") counts.rejected++;
    this.#emissions.push(emission);
    this.#emittedChars += emission.json.length;
  }

  /** Hands over all that has been emitted. */
  drain(): Emission[] {
    const emissions = this.#emissions;
    this.#emissions = [];
    return emissions;
  }

  /** A key's first open windows, each with the first value that it would give now. */
  openWindows(key: string, now: number): OpenWindow[] {
    return Array.from(this.previews(key, now, MAX_PREVIEWS), ([first]) => {
      const { replaces: _replaces, ...window } = first!;
      return window;
    });
  }

  /** For each of a key's first open windows, the values that it would give now, or a null one. It changes nothing. */
  *previews(key: string, now: number, limit: number, isWanted = (_window: Window) => true): Generator<Preview[]> {
    const visit = this.#begin(key, now);
    try {
      // A preview changes the key's copy in memory, so the windows are listed first.
      const windows: Window[] = [];
      for (const window of this.#operator.openWindows(visit.state.head)) {
        if (isWanted(window) && windows.push(window) >= limit) break;
      }
      for (const window of windows) yield this.#preview(visit, window);
    } finally {
      this.#keys.discard(visit.state);
    }
  }

  /** Removes a slice of a key's state, with all its timers at once. Returns whether that was all of it. */
  erase(key: string): boolean {
    const state = this.#keys.open(key);
    this.#memo.counts.openWindows -= state.countedWindows;
    this.#keys.discard(state);
    if (this.#memo.generatorFailure?.key === key) delete this.#memo.generatorFailure;
    // Cells that are left do no harm meanwhile: only the head leads to them.
    return this.#tables.keys.deleteKey(key, ERASED_PAGES);
  }

  /** The watermark that a key's next event will meet. */
  watermarkOf(key: string, now: number): number {
    const { state, watermark } = this.#begin(key, now);
    this.#keys.discard(state);
    return watermark;
  }

  #preview(visit: Visit, window: Window): Preview[] {
    const place = { key: visit.key, ...boundsOf(window) };
    visit.emissions.length = 0;
    try {
      this.#operator.preview(visit, window);
    } catch (error) {
      return [{ ...place, value: null, error: messageOf(error) }];
    }
    const results = visit.emissions.filter(({ stream }) => stream === "results");
    if (results.length === 0) return [{ ...place, value: null }];
    return results.map(({ json }) => {
      const { value, index, replaces }: Result = JSON.parse(json);
      return { ...place, value, ...(index && { index }), ...(replaces && { replaces }) };
    });
  }

  #feed(key: string, element: Element, from: number, to: number, now: number): Culprit | undefined {
    const failure = this.#attempt(key, now, (visit) => {
      for (let index = from; index < to; index++) this.#operator.onElement(visit, element.moveTo(index));
    });
    if (!failure) return undefined;
    let first: Culprit | undefined;
    for (const [index, own] of sortOut(range(from, to), failure, this.#trials(key, element, now))) {
      const { source, line, event } = element.moveTo(index);
      this.emit(rejection({ reason: own.reason, source, line, key: this.#publicKey(key), event }));
      first ??= { line, ...own };
    }
    return first;
  }

  #trials(key: string, element: Element, now: number): Trials {
    const run = (visit: Visit, index: number) => this.#operator.onElement(visit, element.moveTo(index));
    return {
      stateBytes: () => this.#undoneBytes,
      take: (indexes) =>
        this.#attempt(key, now, (visit) => {
          for (const index of indexes) run(visit, index);
        }),
      rehearse: (indexes) => {
        const [visit, thrown] = [this.#begin(key, now), new Map<number, Failure>()];
        for (const index of indexes) {
          try {
            run(visit, index);
          } catch (error) {
            thrown.set(index, failureOf(error));
          }
        }
        this.#keys.discard(visit.state);
        return thrown;
      },
    };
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
    let fired = 0;
    const run = (limit: number) =>
      this.#attempt(key, now, (visit) => {
        fired = this.#fireTimers(visit, clock, limit);
      });
    if (run(TIMERS_PER_KEY) === undefined) return fired;
    const charsBefore = this.#emittedChars;
    let steps = 0;
    const hasRoom = () => steps < TIMERS_PER_KEY && this.#emittedChars - charsBefore < CHARS_PER_SLICE;
    for (fired = 1; fired > 0 && hasRoom(); steps++) {
      const failure = run(1);
      if (failure === undefined) continue;
      this.#skipTimer(key, clock, now, failure.reason);
      fired = 1;
    }
    return steps;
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
    const visit = this.#begin(key, now);
    const { window, ...lost } = this.#operator.skipTimer(visit, clock);
    this.emit(rejection({ reason, key: visit.key, ...boundsOf(window), ...lost }));
    this.#finish(visit);
  }

  /** Does some work on a key, wholly or not at all. Returns the reason if it failed. */
  #attempt(key: string, now: number, work: (visit: Visit) => void): Failure | undefined {
    const visit = this.#begin(key, now);
    try {
      work(visit);
      this.#finish(visit);
      return undefined;
    } catch (error) {
      this.#undoneBytes = visit.state.bytes;
      this.#keys.discard(visit.state);
      return failureOf(error);
    }
  }

  #begin(key: string, now: number): Visit {
    const state = this.#keys.open(key);
    if (state.clock) {
      this.#clocks?.tick(state.clock, now);
      state.headChanged = true;
    }
    const watermark = Math.max(this.#memo.watermark, state.clock?.watermark ?? START_OF_TIME);
    return new Visit(state, this.#publicKey(key), watermark, now, this.#expiredBy(watermark));
  }

  #expiredBy(watermark: number): number {
    const { operation, time } = this.#plan;
    if (operation.type !== "window" || time.domain === "processing") return START_OF_TIME;
    return Math.max(this.#memo.expiredThrough ?? START_OF_TIME, watermark - operation.latenessMs);
  }

  #finish(visit: Visit): void {
    const { counts } = this.#memo;
    counts.openWindows += this.#keys.save(visit.state);
    counts.partlyLate += visit.partlyLate;
    counts.unassigned += visit.unassigned;
    const failure = visit.state.clock?.generator?.failure;
    if (failure) this.#memo.generatorFailure = { ...failure, key: visit.key };
    else if (this.#memo.generatorFailure?.key === visit.key) delete this.#memo.generatorFailure;
    for (const emission of visit.emissions) this.emit(emission);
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
    const { watermark } = this.#memo;
    return domain === "ingestion" && watermark >= now && watermark - now < MAX_CLOCK_SKEW_MS ? watermark + 1 : now;
  }

  #isFirstSight(key: string, id: string, now: number): boolean {
    const name = JSON.stringify([key, id]);
    if (Number(this.#tables.eventIds.get(name) ?? 0) > now) {
      this.#memo.counts.duplicates++;
      return false;
    }
    const until = now + (this.#plan.deduplicate?.withinMs ?? 0);
    this.#tables.eventIds.set(name, 0, String(until), [until]);
    return true;
  }

  #publicKey(key: string): string | null {
    return this.#plan.keyOf ? key : null;
  }
}

function range(from: number, to: number): number[] {
  return Array.from({ length: to - from }, (_, at) => from + at);
}

function boundsOf(window: Window): { start: number | null; end: number | null } {
  return isGlobal(window) ? { start: null, end: null } : { start: window.start, end: window.end };
}
