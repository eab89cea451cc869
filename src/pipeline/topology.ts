import { DefinitionError, show } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { KeyedStream } from "./keyed.ts";
import { Pipeline } from "./pipeline.ts";
import { inputOf, type Plan } from "./plan.ts";
import { Stream } from "./stream.ts";
import { WindowedStream } from "./windowed.ts";

export type Pipelines = Pipeline | readonly Pipeline[];

/** The pipelines of one Worker, and which feeds which. */
export class Topology {
  readonly #plans = new Map<string, Plan>();

  constructor(pipelines: Pipelines) {
    const listed: unknown[] = [pipelines].flat();
    if (listed.length === 0) throw new DefinitionError("there are no pipelines; export at least one by default");
    for (const { plan } of listed.map(finished)) {
      if (this.#plans.has(plan.name)) throw twoNamed(plan.name);
      this.#plans.set(plan.name, plan);
    }
    // This also visits what it adds, so that a whole chain comes in with its last pipeline.
    for (const plan of this.#plans.values()) {
      const input = inputOf(plan);
      if (!input) continue;
      const known = this.#plans.get(input.name);
      if (!known) this.#plans.set(input.name, input);
      else if (known.operation !== input.operation) throw twoNamed(known.name);
    }
    for (const plan of this.plans) if (plan.views) this.#plans.set(plan.name, withViews(plan, this.plans));
  }

  get plans(): Plan[] {
    return [...this.#plans.values()];
  }

  find(name: string): Plan | undefined {
    return this.#plans.get(name);
  }

  /** The pipelines that take this one's results. */
  downstreamOf(plan: Plan): Plan[] {
    return this.plans.filter(({ upstream }) => upstream?.plan.name === plan.name);
  }

  /** The pipeline and all that its events or results reach, each after those that feed it, whatever their order in the module. */
  chainFrom(plan: Plan): Plan[] {
    const next = [...(plan.views ?? this.downstreamOf(plan))].sort((a, b) => (a.name < b.name ? -1 : 1));
    return [plan, ...next.flatMap((each) => this.chainFrom(each))];
  }
}

function withViews(input: Plan, plans: Plan[]): Plan {
  const views = plans.filter(({ shared }) => shared?.name === input.name);
  const shards = views.reduce((total, view) => total + view.shards, 0);
  if (shards <= LIMITS.viewShards) return { ...input, views };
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
