import {
  type CoGroupFunction,
  type ConnectedStreams,
  type CoProcess,
  count,
  type EventOf,
  type IntervalJoinOptions,
  type JoinOptions,
  type MatchOptions,
  monotonous,
  type OrderedStream,
  type Pair,
  type Pattern,
  type Pipeline,
  pipeline,
  type Result,
  type Steps,
  type StepTest,
  sequence,
  tumbling,
  type ValueOf,
  type WindowJoinOptions,
} from "tidegate";
import { testPipeline } from "tidegate/testing";

type Same<A, B> = [A] extends [B] ? ([B] extends [A] ? (0 extends 1 & A ? false : true) : false) : false;
const hasValue =
  <Expected>() =>
  <P extends Pipeline>(_pipeline: P & (Same<ValueOf<P>, Expected> extends true ? unknown : never)) => {};

type Order = { id: string; at: number; total: number };
type Payment = { order: string; at: number; cents: number };

const orders = pipeline<Order>("orders").eventTime("at").watermarks(monotonous()).share();
const payments = pipeline<Payment>("payments").eventTime("at").watermarks(monotonous()).share();
const keyed = pipeline("p").from(orders).keyBy("id");
const on: JoinOptions<EventOf<typeof payments>> = { on: "order", where: ({ cents }) => cents > 0 };
keyed.intervalJoin(payments, { on: "order", where: { cents: [1, 2] }, between: [0, 1] });

const hourly = pipeline("hourly").from([orders, payments]).keyBy("at").window(tumbling("1h")).aggregate(count());
// @ts-expect-error: only one input of the union has this field.
pipeline("p").from([orders, payments]).keyBy("order");

const between: IntervalJoinOptions<Payment, never> = { ...on, between: ["-1m", "1h"], maxPairs: 10 };
hasValue<Pair<Order, Payment>>()(keyed.intervalJoin(payments, between));
hasValue<Pair<Order, Payment>>()(keyed.intervalJoin(payments, { on: "order", between: [0, 1] }));
hasValue<Pair<Order, Payment> | Pair<Order, null>>()(keyed.intervalJoin(payments, { ...between, unmatched: "left" }));
hasValue<Pair<Order, Payment | null>>()(keyed.asOfJoin(payments, { on: ({ order }) => order }));
hasValue<Pair<Order, Result<number> | null>>()(keyed.asOfJoin(hourly, { on: "key", updates: "all" }));
// @ts-expect-error: that is the left side's key.
keyed.asOfJoin(payments, { on: "id" });

const windows: WindowJoinOptions<Order, Payment> = { ...on, window: tumbling("1m"), allowedLateness: "1m" };
const balance: CoGroupFunction<Order, Payment, number> = ([order], [payment]) =>
  (order?.total ?? 0) - (payment?.cents ?? 0);
hasValue<Pair<Order, Payment>>()(keyed.windowJoin(payments, windows));
hasValue<number>()(keyed.coGroup(payments, windows, balance));
hasValue<string>()(
  keyed.coGroup(
    payments,
    { on: "order", window: tumbling(1) },
    (lefts, rights) => `${lefts[0]?.id} ${rights[0]?.cents}`,
  ),
);

const connected: ConnectedStreams<Order, Payment> = keyed.connect(payments, on);
const handlers: CoProcess<Order, Payment, number> = {
  onEvent: ({ total }, { emit }) => emit(total),
  onOther: ({ cents }, { emit }) => emit(-cents),
};
hasValue<number>()(connected.process(handlers));

const ordered: OrderedStream<Order> = keyed.inOrder();
hasValue<number>()(ordered.process<number>({ onEvent: ({ total }, { emit }) => emit(total) }));

const isLarger: StepTest<Order, "small"> = ({ total }, { small }) => total > (small[0]?.total ?? 0);
const rising: Pattern<Order, "small" | "large"> = sequence("small", (order: Order) => order.total < 10)
  .followedBy("large", isLarger)
  .times(2)
  .notFollowedBy("none", ({ total }, { large }) => total === large.length)
  .within("1h");
const skipping: MatchOptions = { skip: "pastLast", maxPartials: 100 };
hasValue<Steps<Order, "small" | "large">>()(keyed.match(rising, skipping));
// @ts-expect-error: the pattern is for orders.
pipeline("p").from(payments).keyBy("order").match(rising);

await testPipeline(hourly).send([], { input: orders });
await testPipeline(hourly).advance(0, { input: "payments" });
