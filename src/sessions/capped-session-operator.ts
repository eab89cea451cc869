import type { Element } from "../engine/batch.ts";
import type { CellStore } from "../engine/cell-store.ts";
import type { Operator, SkippedTimer } from "../engine/operators/operator.ts";
import type { Visit } from "../engine/visit.ts";
import type { Windowing } from "../pipeline/plan.ts";
import { type Clock, EVENT_TIME, NEVER } from "../time/clock.ts";
import type { Assigner } from "../windows/assigners.ts";
import { maxTimestamp, type Window } from "../windows/window.ts";

/** The windows' own head, with the key's newest session added. That is remembered a while after it has closed. */
type Head = { session: Window | undefined };
type Packed = [windows: unknown, start?: number, end?: number];

/**
 * Sessions with a maximum length, for events that come in order of time. It cuts each event's window at its session's
 * maximum, and another operator merges and fires them.
 */
export class CappedSessionOperator implements Operator<Head> {
  readonly #windows: Operator<object>;
  readonly #assigner: Assigner;
  readonly #maxMs: number;
  readonly #clock: Clock;
  /** The window of the event at hand. */
  #assigned: Window[] = [];

  constructor(windowing: Windowing, clock: Clock, windowsFor: (windowing: Windowing) => Operator<object>) {
    const { assigner } = windowing;
    const cut = { ...assigner, ignoresEvents: true, assign: () => this.#assigned };
    this.#windows = windowsFor({ ...windowing, assigner: cut, latenessMs: 0, emit: "updates" });
    this.#assigner = assigner;
    this.#maxMs = assigner.sessions!.maxMs!;
    this.#clock = clock;
  }

  createHead(state: CellStore): Head {
    return Object.assign(this.#windows.createHead(state), { session: undefined });
  }

  pack(head: Head): Packed {
    const windows = this.#windows.pack(head);
    return head.session ? [windows, head.session.start, head.session.end] : [windows];
  }

  unpack(packed: unknown, state: CellStore): Head {
    const [windows, start, end] = packed as Packed;
    const session = start === undefined ? undefined : { start, end: end! };
    return Object.assign(this.#windows.unpack(windows, state), { session });
  }

  onElement(visit: Visit<Head>, element: Element): void {
    const { head } = visit.state;
    const { timestamp } = element;
    const { session } = head;
    const belongs = session !== undefined && timestamp <= this.#closesAt(session);
    const reached = this.#clock === EVENT_TIME ? visit.watermark : visit.now - 1;
    const joined = belongs && this.#closesAt(session) > reached ? session : undefined;
    // An earlier start would move the maximum, and with it the events that the session has already taken.
    if (belongs && this.#clock === EVENT_TIME && (!joined || timestamp < joined.start)) {
      visit.late(element);
      return;
    }
    const [own] = this.#assigner.assign(timestamp, this.#assigner.ignoresEvents ? undefined : element.event);
    const start = joined?.start ?? timestamp;
    const end = Math.min(own!.end, start + this.#maxMs);
    const { lateEvents } = visit;
    this.#assigned = [{ start: Math.max(start, timestamp), end }];
    visit.at(this.#heldBack(head, visit.watermark), () => this.#windows.onElement(visit, element));
    if (visit.lateEvents === lateEvents) head.session = { start, end: Math.max(end, joined?.end ?? end) };
  }

  fire(visit: Visit<Head>, clock: Clock, through: number, limit: number): number {
    const { head } = visit.state;
    const until = clock === this.#clock ? this.#heldBack(head, through) : through;
    const fired = visit.at(this.#heldBack(head, visit.watermark), () => this.#windows.fire(visit, clock, until, limit));
    if (this.#forgetsAt(head, clock) > through || this.#windows.nextTimer(head, clock) <= through) return fired;
    head.session = undefined;
    return fired + 1;
  }

  skipTimer(visit: Visit<Head>, clock: Clock): SkippedTimer {
    return this.#windows.skipTimer(visit, clock);
  }

  nextTimer(head: Head, clock: Clock): number {
    const time = this.#windows.nextTimer(head, clock);
    const waitsLonger = clock === this.#clock && this.#heldBack(head, time) < time;
    return Math.min(waitsLonger ? time + 1 : time, this.#forgetsAt(head, clock));
  }

  isEmpty(head: Head): boolean {
    return !head.session && this.#windows.isEmpty(head);
  }

  openWindows(head: Head): Iterable<Window> {
    return this.#windows.openWindows(head);
  }

  countWindows(head: Head): number {
    return this.#windows.countWindows(head);
  }

  preview(visit: Visit<Head>, window: Window): void {
    this.#windows.preview(visit, window);
  }

  /** The last time at which an event joins the session. One that touches its end does, short of the maximum. */
  #closesAt({ start, end }: Window): number {
    return Math.min(end, start + this.#maxMs - 1);
  }

  /** Keeps a session open for the millisecond in which an event can still touch it, whenever that event arrives. */
  #heldBack({ session }: Head, time: number): number {
    return session && time === maxTimestamp(session) && time < this.#closesAt(session) ? time - 1 : time;
  }

  /** By then an event that belongs to the session is late by its own window too. */
  #forgetsAt({ session }: Head, clock: Clock): number {
    return session && clock === this.#clock ? session.end + (this.#assigner.sessions!.gapMs ?? this.#maxMs) : NEVER;
  }
}
