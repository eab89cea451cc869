import { DefinitionError, show } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { fedBy } from "./inputs/readers.ts";
import { KeyedStream } from "./keyed.ts";
import { Pipeline } from "./pipeline.ts";
import { inputOf, inputsOf, type Plan, storesResults } from "./plan.ts";
import { Stream } from "./stream.ts";
import { WindowedStream } from "./windowed.ts";

export type Pipelines = Pipeline | readonly Pipeline[];

/** The pipelines of one Worker, and which feeds which. */
export class Topology {
  readonly #plans = new Map<string, Plan>();
  /** By input. */
  readonly #fed = new Map<string, Plan[]>();

  constructor(pipelines: Pipelines) {
    const listed: unknown[] = [pipelines].flat();
    if (listed.length === 0) throw new DefinitionError("there are no pipelines; export at least one by default");
    for (const { plan } of listed.map(finished)) {
      if (this.#plans.has(plan.name)) throw twoNamed(plan.name);
      this.#plans.set(plan.name, plan);
    }
    // This also visits what it adds, so that a whole chain comes in with its last pipeline.
    for (const plan of this.#plans.values()) {
      for (const input of inputsOf(plan)) {
        const known = this.#plans.get(input.name);
        if (!known) this.#plans.set(input.name, input);
        else if (known.operation !== input.operation) throw twoNamed(known.name);
      }
    }
    for (const plan of this.plans) {
      for (const { name } of inputsOf(plan)) this.#fed.set(name, [...(this.#fed.get(name) ?? []), fedBy(plan, name)]);
    }
    for (const plan of this.plans) if (!this.#fed.has(plan.name)) requireUseForResults(plan);
    for (const plan of this.plans)
      if (plan.views) this.#plans.set(plan.name, withViews(plan, this.#fed.get(plan.name)));
  }

  get plans(): Plan[] {
    return [...this.#plans.values()];
  }

  find(name: string): Plan | undefined {
    return this.#plans.get(name);
  }

  /** The pipelines that take this one's results, as it feeds them. */
  downstreamOf(plan: Plan): Plan[] {
    return plan.views ? [] : (this.#fed.get(plan.name) ?? []);
  }

  /** The pipeline and all that its events or results reach, each after those that feed it, whatever their order in the module. */
  chainFrom(plan: Plan): Plan[] {
    const next = (this.#fed.get(plan.name) ?? []).map(({ name }) => name).sort();
    return lastOfEach([plan, ...next.flatMap((name) => this.chainFrom(this.find(name)!))]);
  }

  /** For a pipeline that is posted to: its chain, and those of all that feed a join in one of them. It comes first. */
  joinedWith(plan: Plan): Plan[] {
    if (inputOf(plan)) return this.chainFrom(plan);
    const heads = new Set([plan.name]);
    for (const head of heads)
      for (const each of this.chainFrom(this.find(head)!)) for (const { name } of postedTo(each)) heads.add(name);
    return lastOfEach([...heads].flatMap((name) => this.chainFrom(this.find(name)!)));
  }
}

/** The pipelines at which this one's events come in. */
export function postedTo(plan: Plan): Plan[] {
  return inputOf(plan) ? lastOfEach(inputsOf(plan).flatMap(postedTo)) : [plan];
}

/** Where chains meet, a pipeline's last place is after all that feed it. */
function lastOfEach(plans: Plan[]): Plan[] {
  return plans.filter(({ name }, index) => plans.findLastIndex((plan) => plan.name === name) === index);
}

function requireUseForResults(plan: Plan): void {
  if (storesResults(plan)) return;
  throw new DefinitionError(
    `pipeline "${plan.name}" has keepResults: false, and no sink or pipeline takes its results, so they would be lost`,
  );
}

function withViews(input: Plan, fed: Plan[] = []): Plan {
  const [views, followers] = [true, false].map((isDirect) =>
    fed.filter(({ sinceMs }) => (sinceMs === undefined) === isDirect),
  );
  const shards = fed.reduce((total, view) => total + view.shards, 0);
  if (shards <= LIMITS.viewShards) return { ...input, views, followers };
  throw new DefinitionError(
    `the views of "${input.name}" have ${shards} shards in all, past the limit of ${LIMITS.viewShards}; give them fewer`,
  );
}

function finished(given: unknown): Pipeline {
  if (given instanceof Pipeline) return given;
  if (given instanceof Stream || given instanceof KeyedStream || given instanceof WindowedStream) {
    const window = given instanceof WindowedStream ? "" : '.window(tumbling("1m"))';
    const rest = `${given instanceof Stream ? '.keyBy("field")' : ""}${window}.aggregate(count())`;
    throw new DefinitionError(`a pipeline is unfinished; end it with steps such as ${rest}`);
  }
  throw new DefinitionError(`expected a pipeline or an array of them as the default export, not ${show(given)}`);
}

function twoNamed(name: string): DefinitionError {
  return new DefinitionError(`two pipelines are named "${name}"; give each its own name`);
}
