import type { Windowing } from "../../pipeline/plan.ts";
import { type Clock, NEVER } from "../../time/clock.ts";
import type { Grid } from "../../windows/grid.ts";
import type { CellStore } from "../cell-store.ts";
import { Accumulated } from "./accumulated.ts";
import type { Pane } from "./pane.ts";
import type { Panes } from "./panes.ts";
import { type PackedSlices, Slices } from "./slices.ts";
import { setTimer } from "./timers.ts";
import { WindowOperator } from "./window-operator.ts";

/** Runs a changed copy of `tumbling` or `sliding`, whose keys format 1 stored as slices. Their windows become panes. */
export class FormerSlicesOperator extends WindowOperator {
  readonly #grid: Grid;
  readonly #clock: Clock;
  readonly #accumulated: Accumulated;
  readonly #firesAtEnd: boolean;

  constructor(windowing: Windowing, clock: Clock, grid: Grid) {
    super(windowing, clock);
    this.#grid = grid;
    this.#clock = clock;
    this.#accumulated = new Accumulated(windowing.aggregate!, false);
    this.#firesAtEnd = windowing.emit !== "final";
  }

  override unpack(stored: unknown, state: CellStore): Panes {
    if (!Array.isArray(stored)) return super.unpack(stored, state);
    const slices = Slices.unpack(state, this.#grid, stored as PackedSlices);
    const panes = this.createHead(state);
    const accumulated = this.#accumulated;
    const paneEnding = (end: number): Pane => {
      const pane = panes.open({ start: end - this.#grid.size, end });
      for (const [, held] of slices.byStart.entries(pane.start, end))
        accumulated.merge(state, pane.held, accumulated.duplicate(state, held));
      return pane;
    };
    for (const [end, [revision, windowState]] of slices.lingering.entries())
      Object.assign(paneEnding(end), { revision, rare: { windowState, ...(revision > 0 && { passedOn: true }) } });
    for (let end = slices.nextEnd; end !== NEVER; end = slices.endAfter(end)) {
      const { timers } = paneEnding(end);
      if (this.#firesAtEnd) setTimer(state, timers, this.#clock, end - 1);
    }
    for (const [, held] of slices.byStart.entries()) accumulated.clear(state, held);
    slices.byStart.clear();
    slices.lingering.clear();
    return panes;
  }
}
