import { erase } from "../edge/admin/erase.ts";
import { openWindows, statusOf } from "../edge/monitoring/status.ts";
import { queryDirectly } from "../edge/query/worker-query.ts";
import { type Acknowledgement, acknowledgementIn } from "../ingest/acknowledgement.ts";
import { ingest } from "../ingest/ingest.ts";
import { advance, updateSource } from "../ingest/time-control.ts";
import type { LateEvent, OpenWindow, Rejection, Result, SideOutput, StreamName } from "../pipeline/items.ts";
import type { Pipeline } from "../pipeline/pipeline.ts";
import { inputOf, type Plan } from "../pipeline/plan.ts";
import type { QueryOptions, QueryPage } from "../pipeline/query.ts";
import { Topology } from "../pipeline/topology.ts";
import { feedOf } from "../protocol/calls.ts";
import { show } from "../support/errors.ts";
import type { Json } from "../support/json.ts";
import { END_OF_TIME } from "../time/clock.ts";
import { type Duration, nonNegativeMs } from "../time/duration.ts";
import type { SourceState } from "../time/sources.ts";
import { LocalRuntime } from "./local-runtime.ts";

export interface HarnessOptions {
  /** Where the wall clock starts. The default is the present. */
  now?: number;
  /** The bindings that sinks get. */
  env?: unknown;
}

interface InputOption {
  /** Where there are several: the pipeline that is posted to, or its name. */
  input?: Pipeline | string;
}

interface SendOptions extends InputOption {
  source?: string;
  watermark?: number;
  sentAt?: number;
  /** These three are for `.enrich`. */
  headers?: Record<string, string> | Headers;
  cf?: Record<string, unknown>;
  sender?: string;
}

/**
 * Runs a pipeline in this process, on the engine that runs in a Worker, with a wall clock that you move by hand.
 * Given a view, or the last pipeline of a chain, it sends events to the first.
 *
 * @example
 * const test = testPipeline(temperatures);
 * await test.send([{ sensor: "a", at: 1000, celsius: 20 }]);
 * await test.advance("end");
 * assert.equal((await test.results())[0].value.peak, 20);
 */
export function testPipeline<Value, E>(
  pipeline: Pipeline<Value, E, unknown>,
  options: HarnessOptions = {},
): Harness<Value, E> {
  return new Harness(pipeline, options);
}

/** Each method resolves once all that follows from it has happened. Each reader gives what is new since its last call. */
export class Harness<Value, E> {
  readonly world: LocalRuntime;
  readonly #inputs: Plan[];
  readonly #last: Plan;
  readonly #cursors = new Map<string, string>();

  constructor(pipeline: Pipeline<Value, E, unknown>, { now = Date.now(), env }: HarnessOptions) {
    const topology = new Topology(pipeline);
    this.world = new LocalRuntime(topology, now, env);
    this.#last = topology.find(pipeline.name)!;
    this.#inputs = topology.plans.filter((plan) => !inputOf(plan));
  }

  /** Sends one batch. */
  async send(events: readonly unknown[], options: SendOptions = {}): Promise<Acknowledgement> {
    const { source = "default", watermark, sentAt, headers, cf, sender } = options;
    const records = events.map((event, index) => ({ line: index + 1, event }));
    const request = { headers: Object.fromEntries(new Headers(headers)), cf, sender };
    const batch = { source, watermark, sentAt, records, request, wait: true };
    return this.#settled(ingest(this.world, this.#inputFor(options), batch)).catch(acknowledgementIn);
  }

  /** Raises the watermark of one input, or of them all. */
  async advance(to: number | "end", options: InputOption = {}): Promise<void> {
    for (const input of options.input === undefined ? this.#inputs : [this.#inputFor(options)]) {
      await this.#settled(advance(this.world, input, to === "end" ? END_OF_TIME : to));
    }
  }

  async setSource(source: string, change: { state?: SourceState; watermark?: number } & InputOption): Promise<void> {
    const { state, watermark } = change;
    await this.#settled(updateSource(this.world, this.#inputFor(change), { source, state, watermark }, true));
  }

  /** Lets wall-clock time pass: processing-time timers fire, and silent sources go idle. */
  async elapse(duration: Duration): Promise<void> {
    await this.world.runUntil(this.world.now() + nonNegativeMs(duration, "the time to elapse"));
  }

  /** Drops all that is in memory, as an eviction or a deploy does. */
  evict(): void {
    this.world.evict();
  }

  /** By end, then key. One window's results keep their order. */
  async results(): Promise<Result<Json<Value>>[]> {
    const results = await this.#read<Result<Json<Value>>>("results");
    const byKey = (a: Result, b: Result) =>
      Number((a.key ?? "") > (b.key ?? "")) - Number((a.key ?? "") < (b.key ?? ""));
    return results.sort((a, b) => (a.end ?? 0) - (b.end ?? 0) || byKey(a, b));
  }

  late(): Promise<LateEvent<Json<E>>[]> {
    return this.#read("late");
  }

  rejected(): Promise<Rejection[]> {
    return this.#read("rejected");
  }

  output(name: string): Promise<SideOutput[]> {
    return this.#read(`outputs/${name}`);
  }

  /** A key's open windows. */
  async windows(key = ""): Promise<OpenWindow[]> {
    return (await openWindows(this.world, this.#last, key)).items;
  }

  /** Windows as they stand, as `GET /query` gives them. */
  query(options?: QueryOptions<Json<Value>>): Promise<QueryPage<Json<Value>>> {
    return queryDirectly(this.world, this.#last.name, options);
  }

  /** Erases a key here and in the pipelines before this one, as `DELETE /keys/:key?chain=true` does. */
  async erase(key: string): Promise<void> {
    for (const { name } of this.#inputs) await this.#settled(erase(this.world, name, key, { chain: true }));
  }

  status(): ReturnType<typeof statusOf> {
    return statusOf(this.world, this.#last);
  }

  #inputFor({ input }: InputOption): Plan {
    const name = typeof input === "string" ? input : input?.name;
    const [found, ...others] = this.#inputs.filter((plan) => name === undefined || plan.name === name);
    if (found && others.length === 0) return found;
    const cause = found ? "there are several inputs" : `${show(name)} is not an input that is posted to`;
    throw new Error(`${cause}; give { input } as one of ${this.#inputs.map((plan) => show(plan.name)).join(", ")}`);
  }

  async #settled<T>(work: Promise<T>): Promise<T> {
    try {
      return await work;
    } finally {
      await this.elapse(0);
    }
  }

  async #read<Item>(stream: StreamName): Promise<Item[]> {
    const items: Item[] = [];
    for (;;) {
      const page = await feedOf(this.world, this.#last).read({
        stream,
        after: this.#cursors.get(stream),
        limit: 10_000,
      });
      if (page.items.length === 0 && !page.more) return items;
      for (const item of page.items) items.push(JSON.parse(item));
      this.#cursors.set(stream, page.cursor);
    }
  }
}
