import type { Windowing } from "../../pipeline/plan.ts";
import { type Clock, EVENT_TIME, NEVER } from "../../time/clock.ts";
import type { Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";
import { fireOnce } from "../operators/evaluate.ts";
import type { Operator, SkippedTimer } from "../operators/operator.ts";
import type { Visit } from "../visit.ts";
import { flatHeadsOf } from "./flat-heads.ts";
import { FlatWindows, isPackedFlat, type PackedFlat } from "./flat-windows.ts";

/**
 * A quick way for the commonest windows, with the results of the general operator. A key that needs more is handed to
 * that operator, which can open a flat head, and stays there until it is empty.
 */
export class FlatOperator implements Operator<object> {
  readonly #windowing: Windowing;
  readonly #flatHead: (packed?: PackedFlat) => FlatWindows;
  readonly #general: Operator<object>;

  constructor(windowing: Windowing, general: Operator<object>) {
    this.#windowing = windowing;
    this.#flatHead = flatHeadsOf(windowing);
    this.#general = general;
  }

  createHead(): FlatWindows {
    return this.#flatHead();
  }

  pack(head: object): unknown {
    return head instanceof FlatWindows ? head.pack() : this.#general.pack(head);
  }

  unpack(packed: unknown, state: CellStore): object {
    return isPackedFlat(packed) ? this.#flatHead(packed) : this.#general.unpack(packed, state);
  }

  onElement(visit: Visit<object>, element: Element, step?: number): number | undefined {
    const { state } = visit;
    const { head } = state;
    // An event that has waited through a deploy may have met some allowed lateness.
    if (head instanceof FlatWindows && visit.expiredThrough === visit.watermark && head.add(visit, element)) {
      state.headChanged = true;
      return undefined;
    }
    return this.#handOver(visit).onElement(visit, element, step) ?? undefined;
  }

  fire(visit: Visit<object>, clock: Clock, through: number, limit: number): number {
    const { state } = visit;
    const { head } = state;
    if (!(head instanceof FlatWindows)) return this.#general.fire(visit, clock, through, limit);
    let fired = 0;
    for (; this.nextTimer(head, clock) <= through && fired < limit && !visit.isFull; fired++) {
      const [window, input] = head.close(visit);
      fireOnce(visit, this.#windowing, window, input);
      state.headChanged = true;
    }
    return fired;
  }

  skipTimer(visit: Visit<object>, clock: Clock): SkippedTimer {
    return this.#handOver(visit).skipTimer(visit, clock);
  }

  nextTimer(head: object, clock: Clock): number {
    if (!(head instanceof FlatWindows)) return this.#general.nextTimer(head, clock);
    return clock === EVENT_TIME ? head.nextEnd - 1 : NEVER;
  }

  isEmpty(head: object): boolean {
    return head instanceof FlatWindows ? head.nextEnd === NEVER : this.#general.isEmpty(head);
  }

  openWindows(head: object, withPurged?: boolean): Iterable<Window> {
    return head instanceof FlatWindows ? head.openWindows() : this.#general.openWindows(head, withPurged);
  }

  countWindows(head: object): number {
    return head instanceof FlatWindows ? head.openCount : this.#general.countWindows(head);
  }

  /** A preview is never saved, so the key stays flat. */
  preview(visit: Visit<object>, window: Window): void {
    this.#handOver(visit).preview(visit, window);
  }

  #handOver({ state }: Visit<object>): Operator<object> {
    if (state.head instanceof FlatWindows) state.head = this.#general.unpack(state.head.pack(), state);
    return this.#general;
  }
}
