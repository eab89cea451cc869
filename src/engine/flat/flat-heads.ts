import { measuredFormOf } from "../../aggregates/measured.ts";
import { columnsOf } from "../../aggregates/named-measurements.ts";
import type { Plan, Windowing } from "../../pipeline/plan.ts";
import { hasPlainWindows } from "../deferred/rule.ts";
import { Accumulated } from "../operators/accumulated.ts";
import { FlatEvents } from "./flat-events.ts";
import { FlatSessions } from "./flat-sessions.ts";
import { FlatSlices } from "./flat-slices.ts";
import type { FlatWindows, PackedFlat } from "./flat-windows.ts";

/** These bound what a window merges. */
const MAX_OVERLAP = 128;
const MAX_MEMBERS = 16;

/** Whether each window fires once, from its own events or from a few numbers that may be merged in any order. */
export function canBeFlat(plan: Plan): boolean {
  if (!hasPlainWindows(plan) || plan.operation.latenessMs > 0) return false;
  const { aggregate, assigner } = plan.operation;
  const { grid, sessions, merge } = assigner;
  if (!aggregate) return grid !== undefined && grid.size === grid.slide && !merge;
  const members = columnsOf(aggregate)?.length ?? Infinity;
  if (members > MAX_MEMBERS || !measuredFormOf(aggregate)?.isExact || aggregate.ordered) return false;
  return grid ? grid.size <= MAX_OVERLAP * grid.slide : sessions?.gapMs !== undefined && sessions.maxMs === undefined;
}

/** Gives a function that opens a key's head, or makes an empty one. */
export function flatHeadsOf(windowing: Windowing): (packed?: PackedFlat) => FlatWindows {
  const { aggregate, assigner } = windowing;
  if (!aggregate) return (packed) => new FlatEvents(windowing, packed);
  const { grid, sessions } = assigner;
  const accumulated = new Accumulated(aggregate, false);
  if (grid) return (packed) => new FlatSlices(grid, accumulated, packed);
  return (packed) => new FlatSessions(sessions!.gapMs!, accumulated, packed);
}
