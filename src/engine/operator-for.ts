import { evolving } from "../aggregates/evolution/evolving.ts";
import { seriesIn } from "../aggregates/series/series.ts";
import { layoutOf, type Plan, takesInOrder, type Windowing } from "../pipeline/plan.ts";
import { type Clock, EVENT_TIME, WALL_TIME } from "../time/clock.ts";
import { CappedSessionOperator } from "./capped-sessions/capped-session-operator.ts";
import { CumulatingOperator } from "./cumulating/cumulating-operator.ts";
import { InOrderOperator } from "./in-order/in-order-operator.ts";
import { AsOfJoinOperator } from "./joins/as-of-join-operator.ts";
import { ConnectOperator } from "./joins/connect-operator.ts";
import { IntervalJoinOperator } from "./joins/interval-join-operator.ts";
import { TwoSided } from "./joins/two-sided.ts";
import type { Operator } from "./operators/operator.ts";
import { ProcessOperator } from "./operators/process-operator.ts";
import { SliceOperator } from "./operators/slice-operator.ts";
import { WindowOperator } from "./operators/window-operator.ts";
import { MatchOperator } from "./patterns/match-operator.ts";
import { SeriesOperator } from "./series/series-operator.ts";

const BY_LAYOUT = {
  "separate windows": WindowOperator,
  "shared slices": SliceOperator,
  "shared steps": CumulatingOperator,
};

/** The operator that runs a plan: one that keeps windows, inside those that it needs round it. */
export function operatorFor({ operation, time, watermarks }: Plan): Operator<unknown> {
  const clock = time.domain === "processing" ? WALL_TIME : EVENT_TIME;
  if (operation.type !== "window") {
    const inner = windowless(operation, clock);
    // On the wall clock, events come in order as it is.
    return takesInOrder(operation) && clock === EVENT_TIME
      ? new InOrderOperator(inner, { delayMs: 0, late: "refuse" })
      : inner;
  }
  const windows = (windowing: Windowing) =>
    windowing.hasSides
      ? new WindowOperator(windowing, clock, new TwoSided())
      : new BY_LAYOUT[layoutOf(operation)](withEvolution(windowing), clock);
  const withSeries = (windowing: Windowing): Operator<object> =>
    seriesIn(windowing.aggregate).length > 0
      ? new SeriesOperator(windowing, clock, watermarks.scope, windows)
      : windows(windowing);
  if (operation.assigner.sessions?.maxMs === undefined) return withSeries(operation);
  const capped = new CappedSessionOperator(operation, clock, withSeries);
  return clock === WALL_TIME ? capped : new InOrderOperator(capped, { delayMs: operation.latenessMs, late: "pass" });
}

function windowless(operation: Exclude<Plan["operation"], Windowing>, clock: Clock): Operator<object> {
  if (operation.type === "intervalJoin") return new IntervalJoinOperator(operation);
  if (operation.type === "asOfJoin") return new AsOfJoinOperator();
  if (operation.type === "match") return new MatchOperator(operation, clock);
  const { handlers, onOther } = operation;
  return onOther ? new ConnectOperator(handlers, onOther) : new ProcessOperator(handlers);
}

function withEvolution(windowing: Windowing): Windowing {
  const { aggregate, versions } = windowing;
  return versions ? { ...windowing, aggregate: evolving(aggregate!, versions) } : windowing;
}
