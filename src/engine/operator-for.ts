import { evolving } from "../aggregates/evolution/evolving.ts";
import { seriesIn } from "../aggregates/series/series.ts";
import { layoutOf, type Plan, type Windowing } from "../pipeline/plan.ts";
import { EVENT_TIME, WALL_TIME } from "../time/clock.ts";
import { CappedSessionOperator } from "./capped-sessions/capped-session-operator.ts";
import { CumulatingOperator } from "./cumulating/cumulating-operator.ts";
import { InOrderOperator } from "./in-order/in-order-operator.ts";
import type { Operator } from "./operators/operator.ts";
import { ProcessOperator } from "./operators/process-operator.ts";
import { SliceOperator } from "./operators/slice-operator.ts";
import { WindowOperator } from "./operators/window-operator.ts";
import { SeriesOperator } from "./series/series-operator.ts";

const BY_LAYOUT = {
  "separate windows": WindowOperator,
  "shared slices": SliceOperator,
  "shared steps": CumulatingOperator,
};

/** The operator that runs a plan: one that keeps windows, inside those that it needs round it. */
export function operatorFor({ operation, time, watermarks }: Plan): Operator<unknown> {
  if (operation.type === "process") return new ProcessOperator(operation.handlers);
  const clock = time.domain === "processing" ? WALL_TIME : EVENT_TIME;
  const windows = (windowing: Windowing) => new BY_LAYOUT[layoutOf(operation)](withEvolution(windowing), clock);
  const withSeries = (windowing: Windowing): Operator<object> =>
    seriesIn(windowing.aggregate).length > 0
      ? new SeriesOperator(windowing, clock, watermarks.scope, windows)
      : windows(windowing);
  if (operation.assigner.sessions?.maxMs === undefined) return withSeries(operation);
  const capped = new CappedSessionOperator(operation, clock, withSeries);
  return clock === WALL_TIME ? capped : new InOrderOperator(capped, { delayMs: operation.latenessMs, late: "pass" });
}

function withEvolution(windowing: Windowing): Windowing {
  const { aggregate, versions } = windowing;
  return versions ? { ...windowing, aggregate: evolving(aggregate!, versions) } : windowing;
}
