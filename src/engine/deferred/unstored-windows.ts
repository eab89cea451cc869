import type { TimedEvents } from "../../pipeline/functions.ts";
import type { Windowing } from "../../pipeline/plan.ts";
import { decode } from "../../support/codec.ts";
import { NEVER } from "../../time/clock.ts";
import { holds, type Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import { fireOnce } from "../operators/evaluate.ts";
import { lineOf } from "../operators/listed.ts";
import type { Visit } from "../visit.ts";

type ElementAt = (index: number) => Element;

/** Fires windows that are due straight from their deferred events, so that nothing of them is ever stored with a key. */
export class UnstoredWindows {
  readonly #windowing: Windowing;
  readonly #watermark: number;
  readonly #elementAt: ElementAt;
  /** The last key's, which the next most likely shares. */
  #window: Window = { start: NEVER, end: NEVER };
  #sides: [left: number[], right: number[]] = [[], []];

  /** The windows must keep their events, one window for each, and fire only once. */
  constructor(windowing: Windowing, watermark: number, elementAt: ElementAt) {
    this.#windowing = windowing;
    this.#watermark = watermark;
    this.#elementAt = elementAt;
  }

  /** Takes a key's events for `fire`, if they are all of one window that is due, and the key's own next timer is not. */
  take(from: number, to: number, timer: number): boolean {
    const first = this.#elementAt(from).timestamp;
    if (!holds(this.#window, first)) this.#window = this.#windowing.assigner.periods!.at(first);
    if (this.#window.end - 1 > this.#watermark || timer <= this.#watermark) return false;
    this.#sides = [[], []];
    for (let index = from; index < to; index++) {
      const { timestamp, side } = this.#elementAt(index);
      if (!holds(this.#window, timestamp)) return false;
      this.#sides[side].push(index);
    }
    return true;
  }

  fire(visit: Visit): void {
    const left = new ListedByIndex(this.#elementAt, this.#sides[0]);
    const input = this.#windowing.hasSides ? [left, new ListedByIndex(this.#elementAt, this.#sides[1])] : left;
    fireOnce(visit, this.#windowing, this.#window, input);
  }
}

/** An event's text is cut out of its batch only if the window's function reads it. */
class ListedByIndex implements TimedEvents<unknown> {
  readonly #elementAt: ElementAt;
  readonly #indexes: number[];

  constructor(elementAt: ElementAt, indexes: number[]) {
    this.#elementAt = elementAt;
    this.#indexes = indexes;
  }

  get length(): number {
    return this.#indexes.length;
  }

  /** What they would take if they were stored, which a join's limits go by. */
  get chars(): number {
    return this.#indexes.reduce((chars, index) => chars + lineOf(this.#elementAt(index)).length, 0);
  }

  timestamps(): number[] {
    return this.#indexes.map((index) => this.#elementAt(index).timestamp);
  }

  *[Symbol.iterator](): Generator<unknown> {
    for (const index of this.#indexes) yield decode(this.#elementAt(index).text);
  }
}
