import type { Element } from "../engine/batch.ts";
import type { CellStore } from "../engine/cell-store.ts";
import type { Operator, SkippedTimer, WindowsOperator } from "../engine/operators/operator.ts";
import type { OperatorParts } from "../engine/own-operators.ts";
import { dropSeries, hasSeries, type PackedSeries, type PackedTimeline } from "../engine/stored-series.ts";
import type { Visit } from "../engine/visit.ts";
import type { WindowFunction } from "../pipeline/functions.ts";
import type { Windowing } from "../pipeline/plan.ts";
import { DAY_MS } from "../time/civil.ts";
import { type Clock, EVENT_TIME, NEVER, START_OF_TIME, WALL_TIME } from "../time/clock.ts";
import { inZone } from "../windows/calendar/zoning.ts";
import type { Window } from "../windows/window.ts";
import { type KeyZone, zoneAfter } from "./key-zone.ts";
import { Timeline, type WindowStarts } from "./timeline.ts";
import { summarising, type Track } from "./tracks.ts";

interface SeriesState {
  /** One for each track. */
  timelines: Timeline[];
  /** No event of the key is later, on the clock by which it is forgotten. It is rounded up, so that it seldom changes. */
  seenBy: number;
  zone: KeyZone | undefined;
}

/** The windows' own head, with the series' state added. */
type Head = { series: SeriesState };

/** Releasing this many readings counts as one timer. */
const READINGS_PER_TIMER = 16;
const MAX_RELEASED_BY_EVENT = 1000;
/** A revision may stop between spans. They are short, unless a search of them all would be long. */
const STARTS_PER_SPAN = 16;
const MAX_SPANS = 4096;

/**
 * Windows whose aggregate has series. Another operator keeps the windows, whose accumulators summarise their own
 * readings. This one keeps the readings that a summary needs to place a straggler, and those that windows carry in.
 */
export class SeriesOperator implements Operator<Head> {
  readonly #windows: WindowsOperator<object>;
  readonly #windowing: Windowing;
  readonly #tracks: Track[] = [];
  readonly #clock: Clock;
  readonly #latenessMs: number;
  /** A key's own watermark is forgotten while the key is silent, and an event-time timer would prevent that. */
  readonly #forgetClock: Clock;
  readonly #forgetAfterMs: number;
  readonly #revisedSpanMs: number;
  /** The visit in which the tracks last took an event. */
  #lastVisit: Visit | undefined;

  constructor({ windowing, clock, watermarks, inner }: OperatorParts<WindowsOperator<object>>) {
    const { aggregate, finish } = summarising(windowing, this.#tracks);
    const process: WindowFunction<unknown, unknown> = (summaries, context) => {
      // An open window's last values are known to hold only until the present.
      const present = clock === EVENT_TIME ? context.watermark + 1 : context.processingTime;
      const value = finish(summaries, context.window.start, Math.min(context.window.end, present));
      return windowing.process ? windowing.process(value, context) : value;
    };
    const { grid, periods, sessions } = inZone(windowing.assigner);
    this.#windows = inner({ ...windowing, aggregate, process, carriesIn: true });
    this.#windowing = windowing;
    this.#clock = clock;
    this.#latenessMs = clock === EVENT_TIME ? windowing.latenessMs : 0;
    this.#forgetClock = watermarks.scope === "key" ? WALL_TIME : clock;
    // A window that starts within the gap can get its first event until it expires. Twice its length allows for the clocks.
    const windowMs = 2 * (grid?.size ?? periods?.lengthMs ?? sessions?.gapMs ?? 0) + this.#latenessMs;
    const neededMs = Math.max(...this.#tracks.map(({ series }) => series.maxGapMs)) + windowMs;
    this.#forgetAfterMs = Math.max(neededMs, watermarks.scope === "key" ? watermarks.forgetAfterMs : 0);
    const apartMs = grid?.slide ?? periods?.lengthMs ?? this.#latenessMs;
    this.#revisedSpanMs = Math.max(apartMs * STARTS_PER_SPAN, Math.ceil(this.#latenessMs / MAX_SPANS));
  }

  createHead(state: CellStore): Head {
    return this.#headOf(this.#windows.createHead(state), state);
  }

  pack(head: Head): PackedSeries {
    const { timelines, seenBy, zone } = head.series;
    const packed: PackedSeries = {
      windows: this.#windows.pack(head),
      timelines: timelines.map((timeline, index) => [this.#tracks[index]!.id, ...timeline.pack()]),
      seenBy,
    };
    const { versions } = this.#windowing;
    if (zone) packed.zone = zone;
    if (versions) packed.record = versions.tag;
    return packed;
  }

  /** A deploy may have added or removed series since the key was stored. */
  unpack(packed: unknown, state: CellStore): Head {
    if (!hasSeries(packed)) return this.#headOf(this.#windows.unpack(packed, state), state);
    dropSeries(state, packed, (id) => this.#tracks.some((track) => track.owns(id, packed.record)));
    return this.#headOf(this.#windows.unpack(packed.windows, state), state, packed);
  }

  /** An even step is twice the windows' own. An odd one goes on with the revision of later windows. */
  onElement(visit: Visit<Head>, element: Element, step?: number): number | undefined {
    const { head } = visit.state;
    const { timestamp } = element;
    this.#turnTo(head.series);
    for (const track of this.#tracks) track.read(element);
    if (step && step % 2 === 1) return this.#reviseLaterWindows(visit, timestamp, step);
    // Only before a key's first event of a batch, so that the batch's own order makes none of them late.
    if (this.#lastVisit !== visit && !step) this.#release(visit, MAX_RELEASED_BY_EVENT);
    this.#lastVisit = visit;
    if (this.#isReleased(timestamp)) {
      visit.late(element);
      return undefined;
    }
    const zone = this.#zoneWith(head, element);
    const { lateEvents } = visit;
    const stoppedAt = this.#windows.onElement(visit, element, step && step / 2);
    if (stoppedAt) return 2 * stoppedAt;
    if (visit.lateEvents > lateEvents) return undefined;
    this.#keepReadings(visit, timestamp, zone);
    return timestamp < visit.watermark ? this.#reviseLaterWindows(visit, timestamp, step && 0) : undefined;
  }

  fire(visit: Visit<Head>, clock: Clock, through: number, limit: number): number {
    const { head } = visit.state;
    this.#turnTo(head.series);
    let fired = this.#windows.fire(visit, clock, through, limit);
    if (clock === this.#clock)
      fired += Math.ceil(this.#release(visit, limit * READINGS_PER_TIMER) / READINGS_PER_TIMER);
    if (this.#forgetsAt(head, clock) > through) return fired;
    for (const timeline of head.series.timelines) timeline.clear();
    return fired + 1;
  }

  skipTimer(visit: Visit<Head>, clock: Clock): SkippedTimer {
    return this.#windows.skipTimer(visit, clock);
  }

  nextTimer(head: Head, clock: Clock): number {
    let time = Math.min(this.#windows.nextTimer(head, clock), this.#forgetsAt(head, clock));
    if (clock !== this.#clock) return time;
    for (const { mustReleaseAt } of head.series.timelines) time = Math.min(time, mustReleaseAt + this.#latenessMs);
    return time;
  }

  isEmpty(head: Head): boolean {
    return this.#windows.isEmpty(head) && head.series.timelines.every(({ isEmpty }) => isEmpty);
  }

  openWindows(head: Head): Iterable<Window> {
    return this.#windows.openWindows(head);
  }

  countWindows(head: Head): number {
    return this.#windows.countWindows(head);
  }

  preview(visit: Visit<Head>, window: Window): void {
    this.#turnTo(visit.state.head.series);
    this.#windows.preview(visit, window);
  }

  #headOf(windows: object, state: CellStore, packed?: PackedSeries): Head {
    const timelines = this.#tracks.map((track) => {
      const stored = packed?.timelines.find(([id]) => track.owns(id, packed.record));
      return new Timeline(state, stored?.slice(1) as PackedTimeline | undefined);
    });
    const zone = packed?.zone as KeyZone | undefined;
    return Object.assign(windows, { series: { timelines, seenBy: packed?.seenBy ?? START_OF_TIME, zone } });
  }

  #turnTo({ timelines }: SeriesState): void {
    for (let index = 0; index < timelines.length; index++) this.#tracks[index]!.timeline = timelines[index]!;
  }

  #isReleased(timestamp: number): boolean {
    for (const { timeline } of this.#tracks) if (timestamp <= timeline.releasedThrough) return true;
    return false;
  }

  #zoneWith(head: Head, element: Element): KeyZone | undefined {
    const { zoning } = this.#windowing.assigner;
    if (!zoning) return undefined;
    const zone = zoning.zoneOf(element.event);
    const { start } = zoning.assignerIn(zone).periods!.at(element.timestamp);
    const newest = Math.max(...head.series.timelines.map((timeline) => timeline.before(NEVER)?.[0] ?? START_OF_TIME));
    return zoneAfter(head.series.zone, { zone, start }, { hasWindows: !this.#windows.isEmpty(head), newest });
  }

  #keepReadings({ state, now }: Visit<Head>, timestamp: number, zone: KeyZone | undefined): void {
    const { series } = state.head;
    for (const { timeline, reading } of this.#tracks) if (reading) timeline.add(reading[0], reading[1]);
    const seenAt = this.#forgetClock === WALL_TIME ? now : timestamp;
    if (seenAt <= series.seenBy && zone === series.zone) return;
    series.seenBy = Math.max(series.seenBy, seenAt + Math.min(this.#forgetAfterMs, DAY_MS));
    series.zone = zone;
    state.headChanged = true;
  }

  /** Fires again the closed windows into which the event's readings are now carried, a span of starts at a time. */
  #reviseLaterWindows(visit: Visit<Head>, timestamp: number, step: number | undefined): number | undefined {
    if (this.#latenessMs === 0 || this.#windowing.emit === "final") return undefined;
    let lastStart = timestamp;
    for (const { timeline, reading, series } of this.#tracks) {
      const next = timeline.from(timestamp + 1)?.[0] ?? NEVER;
      if (reading) lastStart = Math.max(lastStart, Math.min(next, timestamp + series.maxGapMs, visit.watermark));
    }
    const spanMs = this.#revisedSpanMs;
    const first = Math.floor((step ?? 0) / 2);
    for (let span = first; timestamp + span * spanMs < lastStart; span++) {
      if (step !== undefined && span > first && visit.isFullWithOneEvent) return 2 * span + 1;
      const after = timestamp + span * spanMs;
      this.#windows.revise(visit, after + 1, Math.min(after + spanMs, lastStart));
    }
    return undefined;
  }

  /** Lets go of the readings that nothing more can come before, and returns how many. */
  #release(visit: Visit<Head>, limit: number): number {
    const { head } = visit.state;
    const { timelines } = head.series;
    const passed = this.#clock === EVENT_TIME ? visit.expiredThrough : visit.now - 1;
    if (timelines.every(({ nextToRelease }) => nextToRelease > passed)) return 0;
    // A window that has expired, but whose timer has yet to run, still needs its carried reading.
    const through = Math.min(passed, this.#windows.nextTimer(head, this.#clock) - 1 - this.#latenessMs);
    const starts = this.#startsAfter(head, through);
    return timelines.reduce((released, timeline) => released + timeline.release(through, starts, limit), 0);
  }

  /** Of the windows that outlast `time`. Unless they slide, only the first can start by then. */
  #startsAfter(head: Head, time: number): WindowStarts {
    const { grid } = this.#windowing.assigner;
    if (grid) return { earliest: grid.firstEnd(time + 1) - grid.size, latestBy: (by) => grid.lastStart(by) };
    const [first] = this.#windows.openWindows(head);
    const earliest = first?.start ?? NEVER;
    return { earliest, latestBy: (by) => (earliest <= by ? earliest : START_OF_TIME) };
  }

  #forgetsAt(head: Head, clock: Clock): number {
    const waits = clock === this.#forgetClock && this.#windows.isEmpty(head) && !this.isEmpty(head);
    return waits ? head.series.seenBy + this.#forgetAfterMs : NEVER;
  }
}
