import { DefinitionError, requireFunction, requireKnownOptions, show } from "../support/errors.ts";
import type { Json } from "../support/json.ts";
import { type Duration, nonNegativeMs } from "../time/duration.ts";
import {
  isStreamName,
  type LateEvent,
  type Rejection,
  type Result,
  type SideOutput,
  type StreamName,
} from "./items.ts";
import type { Plan } from "./plan.ts";
import type { Deliver, Sink } from "./sink.ts";

/** The items of one of a pipeline's streams. */
export type ItemOf<Name extends StreamName, Value, E> = Name extends "results"
  ? Result<Json<Value>>
  : Name extends "late"
    ? LateEvent<Json<E>>
    : Name extends "rejected"
      ? Rejection
      : SideOutput;

/** The value of a pipeline's results, as readers get it: `ValueOf<typeof temperatures>`. */
export type ValueOf<P> = P extends Pipeline<infer Value, unknown> ? Json<Value> : never;

/** A finished pipeline, ready for `createWorker`. */
export class Pipeline<Value = unknown, E = unknown, Input = E> {
  readonly plan: Plan;
  /** Carries the types; it has no value. */
  declare readonly types?: { value: Value; event: E; input: Input };

  constructor(plan: Plan) {
    this.plan = plan;
  }

  get name(): string {
    return this.plan.name;
  }

  /**
   * Sends a stream, by default `results`, to a sink or a function as well as to the feed. Items that follow a
   * delivery wait for others, for up to `maxDelay` (3 s).
   *
   * @example
   * temperatures.sink(({ items }) => console.log(items), { stream: "late", name: "log" })
   */
  sink<Name extends StreamName = "results", Env = Cloudflare.Env>(
    target: Sink<NoInfer<ItemOf<Name, Value, E>>, Env> | Deliver<NoInfer<ItemOf<Name, Value, E>>, Env>,
    options: { stream?: Name; name?: string; maxDelay?: Duration } = {},
  ): Pipeline<Value, E, Input> {
    requireKnownOptions(options, "sink", ["stream", "name", "maxDelay"]);
    // A function's own name would change with the bundler, and a sink's place is stored under its name.
    const given = (typeof target === "function" ? { name: "function", deliver: target } : target) as Sink<
      unknown,
      unknown
    >;
    requireFunction(given?.deliver, "a sink, or its deliver,");
    const { stream = "results", name = given.name } = options as { stream?: string; name?: string };
    const mistake = (message: string) => new DefinitionError(`pipeline "${this.name}": ${message}`);
    if (!isStreamName(stream)) {
      throw mistake(`there is no stream ${show(stream)}; use "results", "late", "rejected" or "outputs/NAME"`);
    }
    if (typeof name !== "string" || name === "") throw mistake("a sink needs a name");
    if (this.plan.sinks.some((other) => other.stream === stream && other.sink.name === name)) {
      throw mistake(`two sinks of ${stream} are named ${show(name)}; add one with .sink(…, { name: "other" })`);
    }
    const sink = { name, deliver: given.deliver.bind(given) };
    const maxDelayMs = nonNegativeMs(options.maxDelay ?? "3s", "maxDelay");
    return new Pipeline({ ...this.plan, sinks: [...this.plan.sinks, { stream, sink, maxDelayMs }] });
  }
}
