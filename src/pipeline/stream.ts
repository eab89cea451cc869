import { isObject } from "../formats/shapes.ts";
import type { FieldValues } from "../support/conditions.ts";
import { DefinitionError, requireFunction, requireKnownOptions, requireNoOptions, show } from "../support/errors.ts";
import { accessedName, type Field, type FieldName, labelOf, namesOf, readerOf } from "../support/field.ts";
import { membersMentioned } from "../support/function-reads.ts";
import type { Json } from "../support/json.ts";
import { withValueForm } from "../support/value-form.ts";
import { type Duration, positiveMs } from "../time/duration.ts";
import { type WatermarkOptions, watermarkPolicy } from "../time/policy.ts";
import { nanosIn, type TimestampOptions, timestampParser } from "../time/timestamps.ts";
import type { WatermarkStrategy } from "../time/watermarks.ts";
import type { Assigner } from "../windows/assigners.ts";
import type { EventArrival } from "./functions.ts";
import { readingOfKey, requiring } from "./input-hints.ts";
import { draftFrom, type FromOptions } from "./inputs/inputs.ts";
import type { Result } from "./items.ts";
import type { EventOf } from "./joins/options.ts";
import { type Keep, keepOf, type ViewOptions } from "./keeping.ts";
import { KeyedStream } from "./keyed.ts";
import { keyedDraftOf } from "./keyed-draft.ts";
import { explainAbsence, type KeyField, textReader } from "./keys.ts";
import type { Pipeline } from "./pipeline.ts";
import { type Draft, inputOf, type Step, type Timekeeping } from "./plan.ts";
import { type PipelineOptions, settingsOf } from "./settings.ts";
import { SharedInput, sharedPlanOf } from "./shared.ts";
import { valueFilterOf } from "./value-filter.ts";
import type { WindowedStream } from "./windowed.ts";

/**
 * Starts a pipeline. Every step returns a new builder, so a beginning can be shared.
 *
 * @example
 * pipeline<Reading>("temperatures")
 *   .eventTime("at")
 *   .watermarks(boundedOutOfOrderness("5s"))
 *   .keyBy("sensor")
 *   .window(tumbling("1m"))
 *   .aggregate({ readings: count(), peak: max("celsius") });
 */
export function pipeline<E = Record<string, unknown>>(name: string, options: PipelineOptions<E> = {}): Stream<E> {
  return new Stream({ ...settingsOf(name, options), stepsBefore: [], stepsBetween: [], stepsAfter: [], fields: [] });
}

/** Events before they are grouped. */
export class Stream<E, Input = E> {
  readonly #draft: Draft;

  constructor(draft: Draft) {
    this.#draft = draft;
  }

  /** Takes a shared input's events, with their time and watermark, and so makes this pipeline one of its views. */
  from<Shared, Posted>(shared: SharedInput<Shared, Posted>, options?: ViewOptions): Stream<Shared, Posted>;
  /** Takes another pipeline's results as events, with their time and watermark. */
  from<Value>(other: Pipeline<Value>, options?: FromOptions): Stream<Result<Json<Value>>>;
  /** Takes the events or results of all of these, under one watermark: that of the slowest input that is not idle. */
  from<Inputs extends readonly Pipeline[]>(inputs: Inputs, options?: FromOptions): Stream<EventOf<Inputs[number]>>;
  from(given: unknown, options: FromOptions & ViewOptions = {}): unknown {
    if (!this.#isUntouched || this.#draft.schema) {
      throw this.#mistake("from must be the first step, and takes the place of a schema");
    }
    return new Stream(draftFrom(this.#draft, given, options));
  }

  /**
   * Adds to each event what its request tells. It comes before the other steps.
   *
   * @example
   * pipeline<Click>("clicks").enrich((click, { cf }) => ({ ...click, country: cf?.country }))
   */
  enrich<Next>(enrich: (event: E, arrival: EventArrival) => Next, ...surplus: []): Stream<Next, Input> {
    requireNoOptions(surplus, "enrich");
    requireFunction(enrich, "the argument of enrich");
    if (!this.#isUntouched) throw this.#mistake("enrich must be the first step of a pipeline that is posted to");
    const step = (event: unknown, arrival: EventArrival) => {
      const enriched = enrich(event as E, arrival);
      if (enriched === undefined) throw new Error("enrich returned nothing; return the event");
      return synchronous(enriched, "enrich");
    };
    return new Stream({ ...this.#reading(enrich as (event: E) => unknown, "map").#draft, enrich: step });
  }

  /**
   * Ends the pipeline as an input for others, which take its events with `.from(shared)`. One request feeds them all.
   * `key` names the field that says whose an event is, for tokens and for erasing. With `keep` it stores its events for
   * views that have `since`.
   */
  share(options: { key?: KeyField<E>; keep?: Keep } = {}): SharedInput<E, Input> {
    requireKnownOptions(options, "share", ["key", "keep"]);
    if (inputOf(this.#draft)) throw this.#mistake("only a pipeline that is posted to can be shared; remove share");
    const keyOf = options.key === undefined ? undefined : textReader(options.key, "share", "key");
    const reading = options.key !== undefined && readingOfKey(this.#draft, options.key);
    const keyField = options.key === undefined ? undefined : accessedName(options.key);
    const keep = options.keep === undefined ? undefined : keepOf(this.#draft, options.keep);
    return new SharedInput(sharedPlanOf({ ...this.#draft, ...reading, keyOf, keyField, keep }));
  }

  map<Next>(transform: (event: E) => Next, ...surplus: []): Stream<Next, Input> {
    requireNoOptions(surplus, "map");
    requireFunction(transform, "the argument of map");
    return this.#reading(transform, "map").#step((event, next) => {
      const mapped = transform(event as E);
      if (mapped === undefined) throw new Error("map returned nothing; return the event, or use filter to drop it");
      next(synchronous(mapped, "map"));
    });
  }

  filter<Kept extends E>(keep: (event: E) => event is Kept): Stream<Kept, Input>;
  filter(keep: (event: E) => unknown): Stream<E, Input>;
  /**
   * Keeps the events whose fields have these values. As the first step it is the quickest way to drop lines of NDJSON.
   *
   * @example
   * pipeline<Log>("faults").filter({ level: ["error", "fatal"], "app.env": "live", test: null })
   */
  filter(values: FieldValues<E>): Stream<E, Input>;
  filter(keep: ((event: E) => unknown) | object, ...surplus: []): Stream<E, Input> {
    requireNoOptions(surplus, "filter");
    if (isObject(keep)) {
      const { step, draft } = valueFilterOf(this.#draft, keep, "filter");
      return new Stream<E, Input>(draft).#step(step);
    }
    requireFunction(keep, "the argument of filter");
    const test = keep as (event: E) => unknown;
    return this.#reading(test, "filter").#step((event, next) => {
      if (synchronous(test(event as E), "filter")) next(event);
    });
  }

  flatMap<Next>(expand: (event: E) => Iterable<Next>, ...surplus: []): Stream<Next, Input> {
    requireNoOptions(surplus, "flatMap");
    requireFunction(expand, "the argument of flatMap");
    return this.#reading(expand, "flatMap").#step((event, next) => {
      const events = synchronous(expand(event as E), "flatMap");
      if (Array.isArray(events) && events.length === 0) return;
      // Text is iterable too, and would become an event for each character.
      if (typeof events !== "object" || !events?.[Symbol.iterator]) {
        throw new Error(`flatMap returned ${show(events)}; return a list of events, or [] for none`);
      }
      for (const each of events) next(each);
    });
  }

  /** Reads each event's own time. Numbers are milliseconds unless `unit` says otherwise. Two names are a date and a time. */
  eventTime(
    field: Field<E> | readonly [date: FieldName<E>, time: FieldName<E>],
    options: TimestampOptions = {},
  ): Stream<E, Input> {
    const parts = [field].flat() as Field<E>[];
    if (typeof field === "object" && parts.length !== 2)
      throw this.#mistake('eventTime takes a field, or two such as ["date", "time"]');
    const readers = parts.map((part) => readerOf(part, "eventTime"));
    const read = readers.length === 1 ? readers[0]! : (event: E) => joined(readers.map((reader) => reader(event)));
    const labelled = (otherwise: string) => parts.map((part) => labelOf(part, otherwise)).join(" with ");
    const parse = timestampParser(labelled("the time"), options);
    const kind = `eventTime(${labelled("function")}${options.unit && options.unit !== "ms" ? `, ${options.unit}` : ""})`;
    const timeFields = parts.flatMap(namesOf);
    const required = requiring(
      this.#draft,
      parts.flatMap((part) => accessedName(part) ?? []),
    );
    const stream = new Stream<E, Input>({
      ...this.#draft,
      ...required,
      timeFields,
      timeOptions: options,
    });
    const timestampOf = (event: unknown) => parse(read(event as E) ?? explainAbsence(event, timeFields[0]));
    withValueForm(timestampOf, parts.length === 1 ? parts[0] : undefined, parse);
    const nanosOf = (event: unknown) => nanosIn(read(event as E), options.unit);
    const name = typeof parts[0] === "string" ? parts[0] : undefined;
    return stream.#timed({ domain: "event", kind, field: name, timestampOf, nanosOf }, timeFields);
  }

  /** Dates each event on arrival. The watermark follows the wall clock, and no event is late. */
  ingestionTime(...surplus: []): Stream<E, Input> {
    requireNoOptions(surplus, "ingestionTime");
    return this.#timed({ domain: "ingestion", kind: "ingestionTime()" });
  }

  /** Windows follow the wall clock, with no watermark. */
  processingTime(...surplus: []): Stream<E, Input> {
    requireNoOptions(surplus, "processingTime");
    return this.#timed({ domain: "processing", kind: "processingTime()" });
  }

  /** Says how long to wait for stragglers, and what to do about silent sources. */
  watermarks<State>(strategy: WatermarkStrategy<E, State>, options: WatermarkOptions = {}): Stream<E, Input> {
    const { time, watermarks, stepsAfter } = this.#draft;
    if (time?.domain !== "event" || watermarks || this.#draft.shared) {
      throw this.#mistake('watermarks comes once, after eventTime, as in .eventTime("at").watermarks(…)');
    }
    const policy = watermarkPolicy(strategy as WatermarkStrategy, options);
    return new Stream({ ...this.#draft, stepsBetween: stepsAfter, stepsAfter: [], watermarks: policy });
  }

  /**
   * Counts an event once though it comes again, by an id of its own. The id is kept for `within` of the wall clock, or
   * by default for a day and for as long as a window of its event is open.
   */
  deduplicate(field: KeyField<E>, options: { within?: Duration } = {}): Stream<E, Input> {
    requireKnownOptions(options, "deduplicate", ["within"]);
    const withinMs = positiveMs(options.within ?? "1d", "within");
    const [idOf, label] = [textReader(field, "deduplicate", "id"), labelOf(field, "a function")];
    const deduplicate = { idOf, withinMs, label, outlastsWindows: options.within === undefined };
    return new Stream({
      ...this.#draft,
      ...readingOfKey(this.#draft, field),
      deduplicate,
      fields: [...this.#draft.fields, ...namesOf(field)],
    });
  }

  /** Gives each key its own windows. A key is text: `1` and `"1"` are one key. */
  keyBy(field: KeyField<E>, ...surplus: []): KeyedStream<E, Input> {
    requireNoOptions(surplus, "keyBy");
    return new KeyedStream(keyedDraftOf(this.#draft, field, "keyBy"));
  }

  /** Windows over all events together. One shard does all of the work. */
  windowAll(assigner: Assigner<E>, ...surplus: []): WindowedStream<E, Input> {
    requireNoOptions(surplus, "windowAll");
    return new KeyedStream<E, Input>(this.#draft).window(assigner);
  }

  /** `countWindow` over all events together. */
  countWindowAll(size: number, slide?: number, ...surplus: []): WindowedStream<E, Input> {
    requireNoOptions(surplus, "countWindowAll");
    return new KeyedStream<E, Input>(this.#draft).countWindow(size, slide);
  }

  /** Not a step: it is here to explain itself to code that is not type-checked. */
  window(_useKeyByFirst: never): never {
    throw this.#mistake("window needs a key; put .keyBy(field) before it, or use .windowAll(assigner)");
  }

  get #isUntouched(): boolean {
    const { time, stepsBefore, enrich } = this.#draft;
    return !inputOf(this.#draft) && !time && !enrich && stepsBefore.length === 0;
  }

  /** Notes what a step's function reads, which helps to match a CSV header and to find the events in JSON. */
  #reading(step: (event: E) => unknown, kind: "map" | "filter" | "flatMap"): Stream<E, Input> {
    const { inputFields, expands } = this.#draft;
    const fields = [...this.#draft.fields, ...membersMentioned(step)];
    const reshaping = kind !== "filter" && {
      inputFields: inputFields ?? fields,
      expands: expands || kind === "flatMap",
    };
    return new Stream({ ...this.#draft, fields, ...reshaping });
  }

  #step<Next>(step: Step): Stream<Next, Input> {
    const draft = this.#draft;
    if (draft.deduplicate) throw this.#mistake("deduplicate must come after every map, filter and flatMap");
    const place = draft.time || draft.shared || draft.inputs ? "stepsAfter" : "stepsBefore";
    return new Stream({ ...draft, [place]: [...draft[place], step] });
  }

  #timed(time: Timekeeping, fields: string[] = []): Stream<E, Input> {
    const draft = this.#draft;
    if (draft.shared) throw this.#mistake(`a view takes its time from "${draft.shared.name}"; set ${time.kind} there`);
    if (draft.time) throw this.#mistake(`time is already set by ${draft.time.kind}; remove one of the two`);
    if (inputOf(draft) && time.domain !== "processing") {
      throw this.#mistake(
        `${draft.upstream ? "results" : "the inputs"} bring their time with them; remove ${time.kind} and its watermarks after from`,
      );
    }
    return new Stream({ ...draft, time, fields: [...draft.fields, ...fields] });
  }

  #mistake(message: string): DefinitionError {
    return new DefinitionError(`pipeline "${this.#draft.name}": ${message}`);
  }
}

/** A date with its time missing is not midnight. */
function joined(parts: unknown[]): string | undefined {
  return parts.some((part) => part === undefined || part === null) ? undefined : parts.join(" ");
}

function synchronous<T>(value: T, step: string): T {
  if (value instanceof Promise) throw new Error(`${step} returned a promise; its function cannot be async`);
  return value;
}
