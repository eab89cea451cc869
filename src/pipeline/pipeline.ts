import { DefinitionError, requireFunction, requireKnownOptions, show } from "../support/errors.ts";
import type { Json } from "../support/json.ts";
import {
  isStreamName,
  type LateEvent,
  type Rejection,
  type Result,
  type SideOutput,
  type StreamName,
} from "./items.ts";
import type { Plan } from "./plan.ts";
import type { Sink } from "./sink.ts";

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
export class Pipeline<Value = unknown, E = unknown> {
  readonly plan: Plan;
  /** Carries the types; it has no value. */
  declare readonly types?: { value: Value; event: E };

  constructor(plan: Plan) {
    this.plan = plan;
  }

  get name(): string {
    return this.plan.name;
  }

  /** Sends a stream, by default `results`, to a sink as well as to the feed. */
  sink<Name extends StreamName = "results", Env = Cloudflare.Env>(
    sink: Sink<NoInfer<ItemOf<Name, Value, E>>, Env>,
    options: { stream?: Name } = {},
  ): Pipeline<Value, E> {
    requireKnownOptions(options, "sink", ["stream"]);
    requireFunction(sink?.deliver, "a sink's deliver");
    const stream: string = options.stream ?? "results";
    const mistake = (message: string) => new DefinitionError(`pipeline "${this.name}": ${message}`);
    if (!isStreamName(stream)) {
      throw mistake(`there is no stream ${show(stream)}; use "results", "late", "rejected" or "outputs/NAME"`);
    }
    if (typeof sink.name !== "string" || sink.name === "") throw mistake("a sink needs a name");
    if (this.plan.sinks.some((other) => other.stream === stream && other.sink.name === sink.name)) {
      throw mistake(`two sinks of ${stream} are named ${show(sink.name)}; give one of them another name`);
    }
    return new Pipeline({
      ...this.plan,
      sinks: [...this.plan.sinks, { stream, sink: sink as Sink<unknown, unknown> }],
    });
  }
}
