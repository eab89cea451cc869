import type { Element } from "../engine/batch.ts";
import type { CellStore } from "../engine/cell-store.ts";
import { Accumulated } from "../engine/operators/accumulated.ts";
import type { Held } from "../engine/operators/contents.ts";
import { evaluate } from "../engine/operators/evaluate.ts";
import type { SkippedTimer, WindowsOperator } from "../engine/operators/operator.ts";
import { SortedMap, type SortedRoot } from "../engine/sorted-map.ts";
import type { Firing, Visit } from "../engine/visit.ts";
import type { Timing } from "../pipeline/items.ts";
import type { Windowing } from "../pipeline/plan.ts";
import { type Clock, EVENT_TIME, NEVER, START_OF_TIME } from "../time/clock.ts";
import { inZone } from "../windows/calendar/zoning.ts";
import type { Window } from "../windows/window.ts";

type StepKey = readonly [end: number, start: number];
type Pending = [held: Held, zone?: string];
type Closed = [held: Held, revision: number, variables: SortedRoot];

interface Steps {
  /** Steps that have yet to fire. A period's first holds its running total, and each other only its own events. */
  pending: SortedMap<StepKey, Pending>;
  /** Steps that have fired, and may again for a late event. Each holds its whole total. */
  closed: SortedMap<StepKey, Closed>;
  count: number;
}

type Packed = [pending: SortedRoot, closed: SortedRoot, count: number];

/**
 * Cumulating windows with the default trigger. An event updates one step however many windows it is in, and a step
 * that fires passes its total on to the next. The results are those of `WindowOperator`.
 */
export class CumulatingOperator implements WindowsOperator<Steps> {
  readonly #windowing: Windowing;
  readonly #contents: Accumulated;
  readonly #clock: Clock;
  readonly #latenessMs: number;
  /** How long after its last millisecond a window first fires. */
  readonly #delayMs: number;

  constructor(windowing: Windowing, clock: Clock) {
    this.#windowing = windowing;
    this.#contents = new Accumulated(windowing.aggregate!, windowing.process !== undefined);
    this.#clock = clock;
    this.#latenessMs = clock === EVENT_TIME ? windowing.latenessMs : 0;
    this.#delayMs = windowing.emit === "final" ? this.#latenessMs : 0;
  }

  createHead(state: CellStore): Steps {
    return this.unpack([[], [], 0], state);
  }

  pack({ pending, closed, count }: Steps): Packed {
    return [pending.root, closed.root, count];
  }

  unpack(packed: unknown, state: CellStore): Steps {
    const [pending, closed, count] = packed as Packed;
    return { pending: new SortedMap(state, pending), closed: new SortedMap(state, closed), count };
  }

  /** It may stop between the closed steps that a late event revises, and `from` is then how far on the next ends. */
  onElement(visit: Visit<Steps>, element: Element, from?: number): number | undefined {
    const { state, expiredThrough } = visit;
    const { assigner } = this.#windowing;
    const zone = assigner.zoning?.zoneOf(element.event);
    const { periods, steps } = inZone(assigner, zone);
    const period = periods!.at(element.timestamp);
    if (period.end - 1 <= expiredThrough) {
      visit.late(element);
      return undefined;
    }
    const firedThrough = this.#firedThrough(visit);
    let end = from ? element.timestamp + from : steps!.endAfter(element.timestamp);
    if (end - 1 <= expiredThrough) {
      visit.partlyLate++;
      end = steps!.endAfter(Math.max(element.timestamp, Math.min(expiredThrough, firedThrough) + 1));
    }
    const firstEnd = end;
    for (; end - 1 <= firedThrough; end = steps!.endAfter(end)) {
      if (from !== undefined && end > firstEnd && visit.isFullWithOneEvent) return end - element.timestamp;
      const step = state.head.closed.get([end, period.start]) ?? [[], 0, []];
      this.#contents.add(state, step[0], element);
      this.#close(visit, [end, period.start], step, "late");
      if (end === period.end) return undefined;
    }
    this.#changePending(state.head, [end, period.start], zone, (held) => this.#contents.add(state, held, element));
    return undefined;
  }

  fire(visit: Visit<Steps>, clock: Clock, through: number, limit: number): number {
    const { state } = visit;
    let fired = 0;
    for (; fired < limit && !visit.isFull && this.nextTimer(state.head, clock) <= through; fired++) {
      if (this.#expiresAt(state.head) <= this.#firesAt(state.head)) this.#dropClosed(state, state.head);
      else this.#fireFirst(visit, "onTime");
    }
    return fired;
  }

  skipTimer(visit: Visit<Steps>): SkippedTimer {
    const [[end, start], [held]] = visit.state.head.pending.first()!;
    const contents = this.#contents.salvage(visit.state, held);
    this.#fireFirst(visit, undefined);
    return { window: { start, end }, contents };
  }

  nextTimer(head: Steps, clock: Clock): number {
    return clock === this.#clock ? Math.min(this.#firesAt(head), this.#expiresAt(head)) : NEVER;
  }

  isEmpty({ count }: Steps): boolean {
    return count === 0;
  }

  /** Leaves out the later steps that would only repeat a total. */
  *openWindows({ closed, pending }: Steps): Generator<Window> {
    for (const steps of [closed, pending]) for (const [[end, start]] of steps.entries()) yield { start, end };
  }

  countWindows({ count }: Steps): number {
    return count;
  }

  preview(visit: Visit<Steps>, { start, end }: Window): void {
    const { state } = visit;
    let step = state.head.closed.get([end, start]);
    if (!step) {
      step = [[], 0, []];
      for (const [key, [held]] of state.head.pending.entries(undefined, [end + 1])) {
        if (key[1] === start) this.#contents.merge(state, step[0], this.#copyOf(state, held));
      }
    }
    this.#emit(visit, [end, start], step, "early");
  }

  revise(visit: Visit<Steps>, firstStart: number, lastStart: number): void {
    const { closed } = visit.state.head;
    for (
      let step = closed.first([firstStart + 1]);
      step && step[0][1] <= lastStart;
      step = closed.first([step[0][0] + 1])
    ) {
      if (step[0][1] >= firstStart) this.#close(visit, step[0], step[1], "late");
    }
  }

  /** A key's own watermark can rise just before its batch, so a step that is due may still be pending. */
  #firedThrough({ state, watermark, expiredThrough }: Visit<Steps>): number {
    if (this.#clock !== EVENT_TIME) return START_OF_TIME;
    const firstPending = state.head.pending.firstKey()?.[0] ?? NEVER;
    return Math.min(Math.max(watermark - this.#delayMs, expiredThrough), firstPending - 2);
  }

  /** With no `timing`, it moves on without a result. */
  #fireFirst(visit: Visit<Steps>, timing: Timing | undefined): void {
    const { state } = visit;
    const [key, [held, zone]] = state.head.pending.first()!;
    const [end, start] = key;
    const { periods, steps } = inZone(this.#windowing.assigner, zone);
    const isKept = this.#latenessMs > this.#delayMs;
    const step: Closed = [held, 0, []];
    state.head.pending.delete(key);
    state.head.count--;
    if (isKept) this.#close(visit, key, step, timing);
    else this.#emit(visit, key, step, timing);
    if (end < periods!.at(start).end) {
      const total = isKept ? this.#copyOf(state, held) : held;
      this.#changePending(state.head, [steps!.endAfter(end), start], zone, (own) =>
        this.#contents.merge(state, own, total),
      );
    }
    if (!isKept) this.#clear(state, step);
  }

  #changePending(head: Steps, key: StepKey, zone: string | undefined, change: (held: Held) => void): void {
    const step = head.pending.get(key) ?? (zone === undefined ? [[]] : [[], zone]);
    const [slotBefore, lengthBefore] = [step[0][0], step[0].length];
    change(step[0]);
    // Most events change only the accumulator's cell, and then the head need not be stored again.
    if ((step[0][0] !== slotBefore || step[0].length !== lengthBefore) && head.pending.set(key, step)) head.count++;
  }

  /** Fires a step, and keeps it for late events. */
  #close(visit: Visit<Steps>, key: StepKey, step: Closed, timing: Timing | undefined): void {
    this.#emit(visit, key, step, timing);
    if (visit.state.head.closed.set(key, step)) visit.state.head.count++;
  }

  #emit(visit: Visit<Steps>, [end, start]: StepKey, step: Closed, timing: Timing | undefined): void {
    if (!timing) return;
    const [held, revision, variables] = step;
    const role = revision > 0 ? "update" : "new";
    const firing: Firing = { window: { start, end }, timing, revision, timestamp: end - 1, role };
    if (evaluate(visit, firing, this.#contents.read(visit.state, held), this.#windowing.process, variables)) step[1]++;
  }

  #dropClosed(state: CellStore, head: Steps): void {
    const [key, step] = head.closed.first()!;
    this.#clear(state, step);
    head.closed.delete(key);
    head.count--;
  }

  #clear(state: CellStore, [held, , variables]: Closed): void {
    this.#contents.clear(state, held);
    new SortedMap(state, variables).clear();
  }

  #copyOf(state: CellStore, held: Held): Held {
    return [state.add(this.#contents.copy(state, held))];
  }

  #firesAt({ pending }: Steps): number {
    return (pending.firstKey()?.[0] ?? NEVER) - 1 + this.#delayMs;
  }

  #expiresAt({ closed }: Steps): number {
    return (closed.firstKey()?.[0] ?? NEVER) - 1 + this.#latenessMs;
  }
}
