import { type Clock, EVENT_TIME, NEVER } from "../../time/clock.ts";
import { GLOBAL_WINDOW, type Window } from "../../windows/window.ts";
import { Element, type StoredEvent } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";
import { HeldEvents } from "../held-events.ts";
import type { Operator, SkippedTimer } from "../operators/operator.ts";
import type { SortedRoot } from "../sorted-map.ts";
import type { Visit } from "../visit.ts";

/** The inner operator's own head, with the waiting events added. */
type Head = { waiting: HeldEvents<StoredEvent> };
type Packed = [inner: unknown, waiting: SortedRoot];

export interface InOrderOptions {
  /** How far behind the watermark events are released, and the inner operator's time runs. */
  delayMs: number;
  /** What becomes of an event that is too late to wait: it goes to `late`, or the inner operator decides. */
  late: "refuse" | "pass";
}

/**
 * Hands another operator each key's events in order of time, and ties in order of arrival, once the watermark has
 * passed them. The inner operator's timers run in between, and it sees the watermark just short of each event.
 */
export class InOrderOperator implements Operator<Head> {
  readonly #inner: Operator<object>;
  readonly #options: InOrderOptions;

  constructor(inner: Operator<object>, options: InOrderOptions) {
    this.#inner = inner;
    this.#options = options;
  }

  createHead(state: CellStore): Head {
    return Object.assign(this.#inner.createHead(state), { waiting: new HeldEvents<StoredEvent>(state, "keepAll") });
  }

  pack(head: Head): Packed {
    return [this.#inner.pack(head), head.waiting.root];
  }

  unpack(packed: unknown, state: CellStore): Head {
    const [inner, root] = packed as Packed;
    const waiting = new HeldEvents<StoredEvent>(state, "keepAll", root);
    return Object.assign(this.#inner.unpack(inner, state), { waiting });
  }

  onElement(visit: Visit<Head>, element: Element): void {
    const { waiting } = visit.state.head;
    // A key's own watermark can rise just before its batch, so earlier events may still be waiting.
    if (element.timestamp > this.#innerWatermark(visit)) waiting.hold(element.timestamp, element.toStored());
    else if (this.#options.late === "refuse") visit.late(element);
    else visit.at(this.#innerWatermark(visit), () => this.#inner.onElement(visit, element));
  }

  fire(visit: Visit<Head>, clock: Clock, through: number, limit: number): number {
    const { head } = visit.state;
    const inner = this.#inner;
    if (clock !== EVENT_TIME)
      return visit.at(this.#innerWatermark(visit), () => inner.fire(visit, clock, through, limit));
    let fired = 0;
    while (fired < limit && !visit.isFull) {
      const watermark = this.#innerWatermark(visit);
      if (inner.nextTimer(head, clock) <= watermark) {
        fired += Math.max(
          1,
          visit.at(watermark, () => inner.fire(visit, clock, watermark, limit - fired)),
        );
        continue;
      }
      const held = head.waiting.release(this.#passed(visit));
      if (!held) break;
      visit.at(watermark, () => inner.onElement(visit, Element.fromStored(...held)));
      fired++;
    }
    return fired;
  }

  skipTimer(visit: Visit<Head>, clock: Clock): SkippedTimer {
    const { head } = visit.state;
    const isTimer = clock !== EVENT_TIME || this.#inner.nextTimer(head, clock) < head.waiting.dueAt;
    if (isTimer) return this.#inner.skipTimer(visit, clock);
    const { source, line, event } = Element.fromStored(...head.waiting.release(NEVER)!);
    return { window: GLOBAL_WINDOW, source, line, event };
  }

  nextTimer(head: Head, clock: Clock): number {
    const time = this.#inner.nextTimer(head, clock);
    return clock === EVENT_TIME ? Math.min(time, head.waiting.dueAt) + this.#options.delayMs : time;
  }

  isEmpty(head: Head): boolean {
    return head.waiting.isEmpty && this.#inner.isEmpty(head);
  }

  openWindows(head: Head): Iterable<Window> {
    return this.#inner.openWindows(head);
  }

  countWindows(head: Head): number {
    return this.#inner.countWindows(head);
  }

  preview(visit: Visit<Head>, window: Window): void {
    visit.at(this.#innerWatermark(visit), () => this.#inner.preview(visit, window));
  }

  /** The time through which events are released. A deploy that lengthens the delay does not take it back. */
  #passed({ watermark, expiredThrough }: Visit): number {
    return Math.max(watermark - this.#options.delayMs, expiredThrough);
  }

  #innerWatermark(visit: Visit<Head>): number {
    return Math.min(this.#passed(visit), visit.state.head.waiting.dueAt - 1);
  }
}
