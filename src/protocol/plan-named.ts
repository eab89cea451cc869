import type { Pipeline } from "../pipeline/pipeline.ts";
import type { Plan } from "../pipeline/plan.ts";
import { Problem, show } from "../support/errors.ts";
import type { Runtime } from "./runtime.ts";

/** The plan of a pipeline that a Worker's own code names. */
export function planNamed({ topology }: Runtime, pipeline: Pipeline | string): Plan {
  const name = typeof pipeline === "string" ? pipeline : pipeline?.name;
  const plan = topology.find(name);
  if (!plan) throw new Problem(404, `there is no pipeline ${show(name)} among those given to createWorker`);
  return plan;
}
