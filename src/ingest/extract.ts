import type { StandardSchemaV1 } from "@standard-schema/spec";
import { type Measured, measuredFormOf } from "../aggregates/measured.ts";
import type { KeyedEvent } from "../engine/batch.ts";
import { AbsentFields } from "../formats/absent-fields.ts";
import type { DecodedRecord } from "../formats/records.ts";
import { aggregatedFieldsOf } from "../pipeline/input-hints.ts";
import { isCoordinated, type Plan, type Side, type Step } from "../pipeline/plan.ts";
import type { Arrival } from "../protocol/coordinator-api.ts";
import { decode, encode } from "../support/codec.ts";
import { show } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { START_OF_TIME } from "../time/clock.ts";
import { describeMs } from "../time/duration.ts";
import { futureHint } from "../time/hints.ts";
import type { PlainBatch } from "./plain/plain-batch.ts";
import { WatchedRequest } from "./request-facts.ts";

/** A result from upstream brings its timestamp along. */
export type InputRecord = DecodedRecord & { timestamp?: number; nanos?: number };

/** Each try of a numbered batch may read them twice, so they must come fresh each time. */
export type InputRecords = Iterable<InputRecord> & {
  /** The same records, already packed. */
  plain?: PlainBatch;
  /** How many records the latest reading has left out, since the first step would drop them. */
  countDropped?(): number;
};

export interface ExtractedEvent extends KeyedEvent {
  key: string;
  /** For the views of a shared input. */
  event: unknown;
}

/** The most of a batch's events that a custom generator is shown: the last to arrive. */
const MAX_SIGHTING_CHARS = 8 * 1024 * 1024;

/** The stateless half of a pipeline: it turns records into keyed, dated events, and notes what they say of time. */
export class Extractor {
  /** The highest watermark that the strategy has given for the events so far. */
  watermark = START_OF_TIME;
  readonly arrival: Arrival;
  readonly absentFields: AbsentFields;
  readonly stepsMayChangeEvents: boolean;
  readonly #timestamps: number[] = [];
  #plainTimestamps: Float64Array | undefined;
  readonly #texts: string[] = [];
  readonly #plan: Plan & { side?: Side };
  /** Reads the same records for the right side, where one input is on both. */
  readonly #twin: Extractor | undefined;
  readonly #request: WatchedRequest | undefined;
  readonly #onlyKey: string | undefined;
  readonly #check: ((event: unknown) => void) | undefined;
  readonly #measures: Measured["measures"] | undefined;
  readonly #keepsText: boolean;
  readonly #keepsSightings: boolean;
  /** Absent where no aggregate can ask for them. */
  readonly #nanosOf: Plan["time"]["nanosOf"];
  /** Of the event that was dated last. */
  #nanos: number | undefined;

  /** With `onlyKey`, events of any other key are rejected. */
  constructor(fed: Plan, arrival: Arrival, onlyKey?: string) {
    const [plan = fed, twin] = fed.readers ?? [];
    this.#twin = twin && new Extractor(twin, arrival, onlyKey);
    const aggregate = plan.operation.type === "window" ? plan.operation.aggregate : undefined;
    this.#plan = plan;
    this.arrival = arrival;
    this.absentFields = new AbsentFields(aggregatedFieldsOf(plan));
    this.#request = plan.enrich && new WatchedRequest(arrival);
    this.#onlyKey = onlyKey;
    this.#measures = measuredFormOf(aggregate)?.measures;
    this.#check = this.#measures ? undefined : aggregate?.check?.bind(aggregate);
    this.stepsMayChangeEvents = [plan.stepsBefore, plan.stepsBetween, plan.stepsAfter].some(mayChangeEvents);
    this.#keepsText = !plan.schema && !plan.enrich && !this.stepsMayChangeEvents;
    const mayAsk = plan.views ? plan.keep || plan.views.some(readsEvents) : readsEvents(plan);
    this.#nanosOf = mayAsk && plan.time.timestampOf ? plan.time.nanosOf : undefined;
    this.#keepsSightings = plan.watermarks.generator !== undefined && isCoordinated(plan);
  }

  /** Adds to `into` the events that come of one record. If it throws, the record has left no trace. */
  extract(record: InputRecord & { event: unknown }, event: unknown, into: ExtractedEvent[]): void {
    const { watermark } = this;
    const [extracted, seen] = [into.length, this.#timestamps.length];
    try {
      if (this.#request) event = this.#plan.enrich!(event, this.#request.arrival);
      // The twin reads first, since the left side's steps may change the event.
      const rights = this.#twin ? this.#twin.#eventsOf(record, event) : undefined;
      if (this.#plan.stepsBefore.length === 0) this.#date(record, event, into);
      else this.#dateEach(record, event, into);
      if (rights) into.push(...rights);
    } catch (error) {
      this.watermark = watermark;
      into.length = extracted;
      this.#timestamps.length = seen;
      this.#texts.length = Math.min(this.#texts.length, seen);
      throw error;
    }
  }

  /** Notes a whole batch at once. If any event must be rejected, it returns false and has left no trace. */
  admits({ byShard, timestamps, valued }: PlainBatch): boolean {
    const isOwn = (key: string) => this.#isOwnKey(key);
    if (this.#onlyKey !== undefined && ![...byShard.values()].every(({ keys }) => keys.every(isOwn))) return false;
    if (this.#plan.time.timestampOf && !this.#admitsTimes(timestamps)) return false;
    this.absentFields.see(valued);
    return true;
  }

  /** Of the events that the strategy saw, each no later than its arrival. */
  get timestamps(): readonly number[] | Float64Array {
    return this.#plainTimestamps ?? this.#timestamps;
  }

  /** The arrival, with no more of the request than has been read. */
  get arrivalAsRead(): Arrival {
    return this.#request ? { ...this.arrival, request: this.#request.factsRead } : this.arrival;
  }

  /** What the coordinator needs to run a custom generator. */
  get sightings(): { timestamps: Float64Array; events?: string[] } {
    if (!this.#keepsSightings) return { timestamps: this.#plainTimestamps ?? new Float64Array(this.#timestamps) };
    let from = this.#texts.length;
    for (let chars = 0; from > 0 && chars < MAX_SIGHTING_CHARS; ) chars += this.#texts[--from]!.length;
    return { timestamps: new Float64Array(this.#timestamps.slice(from)), events: this.#texts.slice(from) };
  }

  #eventsOf(record: InputRecord & { event: unknown }, event: unknown): ExtractedEvent[] {
    const events: ExtractedEvent[] = [];
    this.extract(record, this.stepsMayChangeEvents ? decode(record.text ?? encode(event)) : event, events);
    return events;
  }

  #date(record: InputRecord, event: unknown, into: ExtractedEvent[]): void {
    const { time, stepsBetween } = this.#plan;
    const { skewMs, receivedAt } = this.arrival;
    const timestamp = time.timestampOf ? time.timestampOf(event) + skewMs : (record.timestamp ?? receivedAt);
    this.#nanos = this.#nanosOf ? this.#nanosOf(event) : record.nanos;
    if (stepsBetween.length === 0) this.#admit(record, event, timestamp, into);
    else this.#admitEach(record, event, timestamp, into);
  }

  #admit(record: InputRecord, event: unknown, timestamp: number, into: ExtractedEvent[]): void {
    const { time, stepsAfter } = this.#plan;
    if (time.timestampOf) this.#noteTime(event, timestamp);
    if (stepsAfter.length === 0) into.push(this.#group(record, event, timestamp));
    else this.#groupEach(record, event, timestamp, into);
  }

  // These three stand apart, since a method with a closure allocates on every call, even if it has no steps to run.
  #dateEach(record: InputRecord, event: unknown, into: ExtractedEvent[]): void {
    runSteps(this.#plan.stepsBefore, event, (each) => this.#date(record, each, into));
  }

  #admitEach(record: InputRecord, event: unknown, timestamp: number, into: ExtractedEvent[]): void {
    runSteps(this.#plan.stepsBetween, event, (each) => this.#admit(record, each, timestamp, into));
  }

  #groupEach(record: InputRecord, event: unknown, timestamp: number, into: ExtractedEvent[]): void {
    runSteps(this.#plan.stepsAfter, event, (each) => into.push(this.#group(record, each, timestamp)));
  }

  #noteTime(event: unknown, timestamp: number): void {
    const { rule, maxFutureMs } = this.#plan.watermarks;
    const { receivedAt } = this.arrival;
    if (timestamp - receivedAt > maxFutureMs) {
      const remedy = futureHint(timestamp, receivedAt) ?? "mend the sender's clock, or raise maxFuture";
      throw new Error(
        `the event is dated ${describeMs(timestamp - receivedAt)} in the future, past maxFuture; ${remedy}`,
      );
    }
    const seen = Math.min(timestamp, receivedAt);
    const allowed = rule?.watermarkFor(event, seen) ?? START_OF_TIME;
    if (allowed > this.watermark) this.watermark = Math.min(allowed, receivedAt);
    this.#timestamps[this.#timestamps.length] = seen;
    if (this.#keepsSightings) this.#texts.push(encode(event));
  }

  /** As `#noteTime` for each, under a rule that ignores events. */
  #admitsTimes(timestamps: Float64Array): boolean {
    const { rule, maxFutureMs } = this.#plan.watermarks;
    const { receivedAt, skewMs } = this.arrival;
    const seen = new Float64Array(timestamps.length);
    let watermark = this.watermark;
    for (let index = 0; index < seen.length; index++) {
      const timestamp = timestamps[index]! + skewMs;
      if (timestamp - receivedAt > maxFutureMs) return false;
      seen[index] = Math.min(timestamp, receivedAt);
      const allowed = rule!.watermarkFor(undefined, seen[index]!) ?? START_OF_TIME;
      if (allowed > watermark) watermark = allowed;
    }
    this.watermark = Math.min(watermark, receivedAt);
    this.#plainTimestamps = seen;
    return true;
  }

  #isOwnKey(key: string): boolean {
    return this.#onlyKey === undefined || (key === this.#onlyKey && this.#plan.keyOf !== undefined);
  }

  #group(record: InputRecord, event: unknown, timestamp: number): ExtractedEvent {
    const { keyOf, deduplicate, side } = this.#plan;
    const key = keyOf ? keyOf(event) : "";
    if (!this.#isOwnKey(key)) {
      throw new Error(`the key is ${show(key)}, but this token may send only for ${show(this.#onlyKey)}`);
    }
    this.#check?.(event);
    const measurements = this.#measures && measure(this.#measures, event);
    const text = (this.#keepsText ? record.text : undefined) ?? encode(event);
    if (text.length > LIMITS.eventChars) {
      throw new Error(`the event is larger than the limit of ${LIMITS.eventChars} characters; send less in each`);
    }
    // Each level takes two characters, so short text cannot nest too deeply.
    if (text.length > 2 * LIMITS.nesting && nestsDeeper(event, LIMITS.nesting)) {
      throw new Error(`the event's nesting is deeper than the limit of ${LIMITS.nesting} levels; flatten it`);
    }
    this.absentFields.see(event);
    const id = deduplicate?.idOf(event);
    return { key, event, timestamp, nanos: this.#nanos, line: record.line, text, id, measurements, side };
  }
}

/** Any function of the user's may change its event, even a filter's. A filter by values cannot. */
function mayChangeEvents(steps: readonly Step[]): boolean {
  return steps.some(({ conditions }) => !conditions);
}

/** Whether the pipeline has an aggregate that is handed events and their stamps, and not just numbers. */
function readsEvents({ operation }: Plan): boolean {
  return operation.type === "window" && operation.aggregate !== undefined && !measuredFormOf(operation.aggregate);
}

/** The event that a schema gave, or an error that names each fault. */
export function validated(result: StandardSchemaV1.Result<unknown>): unknown {
  if (!result.issues) return result.value;
  const faults = result.issues.map(({ path = [], message }) => {
    const names = path.map((step) => String(typeof step === "object" ? step.key : step));
    return names.length > 0 ? `${show(names.join("."))}: ${message}` : message;
  });
  throw new Error(`the event does not fit the schema: ${faults.join("; ")}`);
}

/** Not by `map`, whose result V8 would convert to an array of doubles for every event. */
function measure(measures: Measured["measures"], event: unknown): number[] {
  const measurements = new Array<number>(measures.length);
  for (let index = 0; index < measures.length; index++) {
    measurements[index] = measures[index]!(event as never) ?? Number.NaN;
  }
  return measurements;
}

function runSteps(steps: readonly Step[], event: unknown, end: (event: unknown) => void, index = 0): void {
  steps[index]!(event, index === steps.length - 1 ? end : restOf(steps, end, index + 1));
}

function restOf(steps: readonly Step[], end: (event: unknown) => void, index: number): (event: unknown) => void {
  return (event) => runSteps(steps, event, end, index);
}

function nestsDeeper(value: unknown, levels: number): boolean {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return false;
  if (levels === 0) return true;
  for (const name of Object.keys(value))
    if (nestsDeeper((value as Record<string, unknown>)[name], levels - 1)) return true;
  return false;
}
