import type { Dependencies } from "../support/dependencies.ts";
import { DefinitionError, requireKnownOptions, requireNoOptions, show } from "../support/errors.ts";
import { type Duration, positiveMs, toMs } from "../time/duration.ts";
import { withShortcuts } from "./copies.ts";
import { Grid } from "./grid.ts";
import type { Trigger } from "./trigger.ts";
import { GLOBAL_WINDOW, type Window } from "./window.ts";

/** Decides which windows an event belongs to. */
export interface Assigner<E = unknown> {
  assign(timestamp: number, event: E): readonly Window[];
  /**
   * For windows that grow together: `"touching"` joins those that overlap or touch, as sessions do. A function gets
   * all of a key's windows and names each group that becomes one.
   */
  readonly merge?: "touching" | ((windows: readonly Window[]) => Iterable<WindowMerge>);
  /** The window that follows one, which `fillEmpty` needs. */
  next?(window: Window): Window;
  /** The default fires at the window's end. */
  readonly defaultTrigger?: Trigger<E>;
  /** Names the assigner in messages. A deploy that changes it is refused while there is stored state. */
  readonly kind?: string;
  /** Further settings that a deploy may not change while there is stored state. */
  readonly stateDependsOn?: Dependencies;
  /** Its one window never ends. */
  readonly isGlobal?: boolean;
  /** True spares decoding the event, and `assign` gets `undefined` for it. */
  readonly ignoresEvents?: boolean;
  /** Set by `tumbling` and `sliding`, whose windows can share slices. */
  readonly grid?: Grid;
  /** Set by `tumbling`, `calendar` and `cumulating`, whose windows each start with a period. */
  readonly periods?: Periods;
  /** Set by `cumulating`. */
  readonly steps?: Steps;
  /** Set by `session`. The gap is absent where it depends on the event. */
  readonly sessions?: { readonly gapMs?: number; readonly maxMs?: number };
  /** Set where each event names its time zone. */
  readonly zoning?: Zoning<E>;
}

/** Back-to-back spans that cover all time. */
export interface Periods {
  /** Of the longest, apart from changes of the clocks. */
  readonly lengthMs: number;
  at(timestamp: number): Window;
  /** Where periods are made of calendar days: cuts one into runs of `days`, and gives the end of the timestamp's run. */
  readonly endOfDays?: (timestamp: number, days: number) => number;
}

/** The times within a period at which windows end. */
export interface Steps {
  /** How many a period of `lengthMs` has. */
  readonly most: number;
  endAfter(timestamp: number): number;
}

export interface Zoning<E> {
  readonly fields: readonly string[];
  /** Throws unless the event names a known zone. */
  zoneOf(event: E): string;
  assignerIn(zone: string): Assigner;
}

export interface WindowMerge {
  readonly windows: readonly Window[];
  readonly into: Window;
}

export interface AlignOptions {
  /** Shifts the windows from the epoch. */
  offset?: Duration;
}

/** Back-to-back windows of one size, aligned to the epoch. `tumbling("1h", { offset: "15m" })` starts at quarter past. */
export function tumbling(size: Duration, options: AlignOptions = {}): Assigner {
  const sizeMs = positiveMs(size, "the size of tumbling");
  return onGrid(`tumbling(${sizeMs} ms`, sizeMs, sizeMs, options);
}

/** Windows of one size that start every `slide`. `sliding("10m", "10s")` is the last ten minutes, every ten seconds. */
export function sliding(size: Duration, slide: Duration, options: AlignOptions = {}): Assigner {
  const sizeMs = positiveMs(size, "the size of sliding");
  const slideMs = positiveMs(slide, "the slide of sliding");
  return onGrid(`sliding(${sizeMs} ms, ${slideMs} ms`, sizeMs, slideMs, options);
}

/** One endless window for each key. It needs a trigger. */
export function globalWindow(...surplus: []): Assigner {
  requireNoOptions(surplus, "globalWindow");
  return withShortcuts({ kind: "globalWindow()", isGlobal: true, ignoresEvents: true, assign: () => [GLOBAL_WINDOW] });
}

function onGrid(opening: string, size: number, slide: number, options: AlignOptions): Assigner {
  requireKnownOptions(options, "a window assigner", ["offset"]);
  const offset = toMs(options.offset ?? 0, "offset");
  if (Math.abs(offset) >= slide) {
    throw new DefinitionError(
      `offset is ${show(options.offset)}, but must be less than the ${slide} ms between windows`,
    );
  }
  const grid = new Grid(size, slide, offset);
  const periodAt = (timestamp: number) => ({ start: grid.lastStart(timestamp), end: grid.lastEnd(timestamp) });
  return withShortcuts({
    kind: `${opening}${offset === 0 ? "" : `, offset ${offset} ms`})`,
    grid,
    periods: size === slide ? { lengthMs: size, at: periodAt } : undefined,
    ignoresEvents: true,
    assign(timestamp) {
      const windows: Window[] = [];
      for (let start = grid.lastStart(timestamp); start > timestamp - size; start -= slide) {
        windows.push({ start, end: start + size });
      }
      return windows;
    },
    next: ({ start, end }) => ({ start: start + slide, end: end + slide }),
  });
}
