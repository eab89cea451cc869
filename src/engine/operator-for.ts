import { evolving } from "../aggregates/evolution/evolving.ts";
import { seriesIn } from "../aggregates/series.ts";
import { formerGridOf } from "../pipeline/former-grid.ts";
import { layoutOf, type Plan, takesInOrder, type Windowing } from "../pipeline/plan.ts";
import { type Clock, EVENT_TIME, WALL_TIME } from "../time/clock.ts";
import { inZone } from "../windows/calendar/zoning.ts";
import { canBeFlat } from "./flat/flat-heads.ts";
import { FlatOperator } from "./flat/flat-operator.ts";
import { InOrderOperator } from "./in-order/in-order-operator.ts";
import { AsOfJoinOperator } from "./joins/as-of-join-operator.ts";
import { ConnectOperator } from "./joins/connect-operator.ts";
import { IntervalJoinOperator } from "./joins/interval-join-operator.ts";
import { TwoSided } from "./joins/two-sided.ts";
import { FormerSlicesOperator } from "./operators/former-slices.ts";
import type { Operator, WindowsOperator } from "./operators/operator.ts";
import { ProcessOperator } from "./operators/process-operator.ts";
import { SliceOperator } from "./operators/slice-operator.ts";
import { WindowOperator } from "./operators/window-operator.ts";
import { OWN_OPERATORS } from "./own-operators.ts";
import { MatchOperator } from "./patterns/match-operator.ts";
import { droppingSeries } from "./stored-series.ts";

/** The operator that runs a plan, behind a quicker one where there is such. */
export function quickestOperatorFor(plan: Plan): Operator<unknown> {
  const general = operatorFor(plan);
  return canBeFlat(plan) ? new FlatOperator(withEvolution(plan.operation as Windowing), general) : general;
}

/** The general operator for a plan: one that keeps windows, inside those that it needs round it. */
export function operatorFor({ operation, time, watermarks }: Plan): Operator<object> {
  const clock = time.domain === "processing" ? WALL_TIME : EVENT_TIME;
  if (operation.type !== "window") {
    const inner = windowless(operation, clock);
    // On the wall clock, events come in order as it is.
    return takesInOrder(operation) && clock === EVENT_TIME
      ? new InOrderOperator(inner, { delayMs: 0, late: "refuse" })
      : inner;
  }
  const [series] = seriesIn(operation.aggregate);
  const windows = (windowing: Windowing) => inLayout(layoutOf(operation), withEvolution(windowing), clock);
  const withSeries = (windowing: Windowing) =>
    series
      ? OWN_OPERATORS.series.get(series.rule)!({ windowing, clock, watermarks, inner: windows })
      : droppingSeries(windows(windowing));
  const { sessions } = operation.assigner;
  const outer = sessions && OWN_OPERATORS.sessions.get(sessions);
  return outer ? outer({ windowing: operation, clock, watermarks, inner: withSeries }) : withSeries(operation);
}

function inLayout(layout: ReturnType<typeof layoutOf>, windowing: Windowing, clock: Clock): WindowsOperator<object> {
  if (layout === "shared slices") return new SliceOperator(windowing, clock);
  if (layout === "shared steps") return OWN_OPERATORS.steps.get(inZone(windowing.assigner).steps!)!(windowing, clock);
  const formerGrid = formerGridOf(windowing);
  if (formerGrid) return new FormerSlicesOperator(windowing, clock, formerGrid);
  return new WindowOperator(windowing, clock, windowing.hasSides ? new TwoSided() : undefined);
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
