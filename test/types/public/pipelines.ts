// The programs in this folder use every public name. Add to them; what is here must compile in every later release.
import {
  type Aggregate,
  type Assigner,
  approxDistinctCount,
  approxMostFrequent,
  approxQuantile,
  boundedOutOfOrderness,
  type CalendarOptions,
  type CalendarUnit,
  calendar,
  continuousEventTimeTrigger,
  continuousProcessingTimeTrigger,
  count,
  countEvictor,
  countTrigger,
  DefinitionError,
  type Duration,
  deltaEvictor,
  deltaTrigger,
  distinctCount,
  type Evictor,
  type EvictorContext,
  eventTimeTrigger,
  type Field,
  type FieldValues,
  type Frequency,
  first,
  globalWindow,
  type Json,
  type KeyedContext,
  type KeyedProcess,
  type KeyedStream,
  last,
  max,
  maxBy,
  maxTimestamp,
  mean,
  min,
  minBy,
  monotonous,
  mostFrequent,
  type Pipeline,
  type PipelineOptions,
  pipeline,
  processingTimeTrigger,
  punctuated,
  purging,
  quantile,
  type Stamp,
  type State,
  type Stream,
  session,
  sliding,
  sourceWatermarks,
  sum,
  type Timers,
  type Timestamped,
  type Trigger,
  type TriggerContext,
  timeEvictor,
  timeoutTrigger,
  topN,
  tumbling,
  type ValueOf,
  type Verdict,
  variance,
  type WatermarkGenerator,
  type WatermarkOptions,
  type WatermarkOutput,
  type WatermarkRule,
  type Window,
  type WindowContext,
  type WindowEvents,
  type WindowedStream,
  type WindowFunction,
  type WindowMerge,
} from "tidegate";

export type Reading = { id: string; sensor: string; at: number; celsius: number };

const minute: Duration = "1m";
const sensor: Field<Reading, string> = (reading) => reading.sensor;
const options: PipelineOptions<Reading> = {
  ...{ shards: 2, relays: 1, columns: ["id"] },
  ...{ keepResults: true, retention: { age: "1d", bytes: 1e6 }, outboxBytes: 1e6 },
};
const waiting: WatermarkOptions = {
  maxLag: "5m",
  ...{ sources: ["a"], idleAfter: minute, whenQuiet: "advance", scope: "pipeline", maxFuture: "1h", maxDrift: "1h" },
  ...{ correctSkewOver: "5s", forgetAfter: "1d", maxSources: 10 },
};

const dated: Stream<Reading> = pipeline<Reading>("p", options)
  .filter(({ celsius }) => celsius > -80)
  .flatMap((reading) => [reading])
  .map((reading) => reading)
  .eventTime("at", { unit: "s", zone: "UTC" });
const generator: WatermarkGenerator<Reading, { newest: number }> = {
  createState: () => ({ newest: 0 }),
  onEvent: (state, _reading, timestamp) => void Object.assign(state, { newest: timestamp }),
  onPeriodic: (state, output: WatermarkOutput) => output.emit(Math.min(state.newest, output.processingTime)),
  interval: "1s",
};
const rules: WatermarkRule<Reading>[] = [monotonous(), sourceWatermarks(), punctuated(({ at }) => at)];
export const strategies = [dated.watermarks(generator), ...rules.map((rule) => dated.watermarks(rule))];

const timed = dated.watermarks(boundedOutOfOrderness("5s"), waiting);
const keyed: KeyedStream<Reading> = timed.deduplicate("id", { within: "1h" }).keyBy(sensor);
const windowed: WindowedStream<Reading> = keyed.window(tumbling(minute, { offset: "1s" })).allowedLateness(minute);

export const temperatures = windowed.emit("final").aggregate({
  n: count(),
  total: sum("celsius"),
  low: min("celsius"),
  peak: max("celsius"),
  mean: mean("celsius"),
  spread: variance("celsius", { sample: true }),
  median: quantile("celsius", 0.5),
  p99: approxQuantile("celsius", 0.99),
  ids: distinctCount("id"),
  roughIds: approxDistinctCount("id"),
  common: mostFrequent(3, "id"),
  roughCommon: approxMostFrequent(3, "id", { counters: 100 }),
  opening: first("celsius"),
  closing: last(),
  coldest: minBy("celsius"),
  hottest: maxBy("celsius"),
  top: topN(3, "celsius"),
});
export const read = ({ n, total, common, hottest }: ValueOf<typeof temperatures>): [number, Frequency[], string] => [
  n + total,
  common,
  hottest.sensor,
];
export const asJson: Json<{ seen: Set<bigint> }> = { seen: ["1"] };

const unit: CalendarUnit = "day";
const local: CalendarOptions = { zone: "Europe/Copenhagen" };
const custom: Assigner<Reading> = {
  kind: "custom",
  stateDependsOn: { limit: 10 },
  assign: (start): Window[] => [{ start, end: start + 1 }],
  merge: (windows): WindowMerge[] => [{ windows, into: windows[0]! }],
};
const gapOf = ({ celsius }: Reading) => celsius;
export const assigners = [sliding("1h", minute), session(minute), session(gapOf), calendar(unit, local), custom].map(
  (assigner) => keyed.window(assigner),
);

const remember = (state: State, timers: Timers, time: number) => {
  state.set("time", state.get<number>("time") ?? time, { ttl: minute });
  timers.registerEventTimeTimer(time);
};
const ownTrigger: Trigger<Reading> = {
  onElement: (_reading, _timestamp, context: TriggerContext) =>
    remember(context.state, context, maxTimestamp(context.window)),
  onEventTime: (): Verdict => "fireAndPurge",
};
const warmer = (a: Reading, b: Reading) => b.celsius - a.celsius;
export const triggers = [
  ...[eventTimeTrigger(), processingTimeTrigger(), purging(countTrigger(2)), deltaTrigger(1, warmer), ownTrigger],
  ...[continuousEventTimeTrigger(minute), continuousProcessingTimeTrigger(minute)],
  timeoutTrigger(countTrigger(2), minute, { resetOnEvent: true, clearOnTimeout: false }),
].map((trigger) => keyed.window(globalWindow()).trigger(trigger));

const ownEvictor: Evictor<Reading> = {
  evictAfter: (elements: Timestamped<Reading>[], { watermark }: EvictorContext) =>
    elements.filter(({ timestamp }) => timestamp > watermark),
};
export const evictors = [
  countEvictor(2, { after: true }),
  timeEvictor(minute),
  deltaEvictor(1, warmer),
  ownEvictor,
].map((evictor) => windowed.evictor(evictor));

const newest: Aggregate<Reading, number, number> = {
  createAccumulator: () => 0,
  add: (sofar, _reading, { timestamp }: Stamp) => Math.max(sofar, timestamp),
  merge: Math.max,
  getResult: (sofar) => sofar,
};
const size: WindowFunction<WindowEvents<Reading>, number> = (events, { window }: WindowContext) =>
  events.length / (window.end - window.start);
const silence: KeyedProcess<Reading, string> = {
  onEvent: (_reading, context: KeyedContext<string>) => remember(context.state, context, context.timestamp),
  onTimer: (_time, { emit, key }, clock) => emit(`${key} ${clock}`),
};
export const numbers: Pipeline<number, unknown>[] = [
  windowed.fillEmpty("1h").aggregate(newest, (time, { watermark }) => watermark - time),
  windowed.process(size),
  windowed.apply(size),
  windowed.fold(0, (total, { celsius }) => total + celsius),
  windowed.reduce((a) => a, gapOf),
  keyed.countWindow(2, 1).aggregate(count()),
  pipeline("arrivals").ingestionTime().windowAll(tumbling(minute)).aggregate(count()),
  pipeline("calls").processingTime().countWindowAll(2).aggregate(count()),
  pipeline("next").from(temperatures, { updates: "all" }).windowAll(tumbling("1h")).aggregate(sum("value.n")),
];
export const silent: Pipeline<string, Reading> = keyed.process(silence);
export const isMistake = (error: unknown) => error instanceof DefinitionError;

type Log = { level: "info" | "error"; code: number; app: { env: string }; test?: boolean };
const faults: FieldValues<Log> = { level: "error", code: [500, 503], "app.env": "live", test: null };
pipeline<Log>("faults").filter(faults);
pipeline("untyped-faults").filter({ level: ["error", "fatal"] });
// @ts-expect-error No event has this level.
pipeline<Log>("misspelt-value").filter({ level: "eror" });
// @ts-expect-error No event has this field.
pipeline<Log>("misspelt-field").filter({ levl: "error" });
