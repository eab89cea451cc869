import { hasSeveralInputs, inputsOf, type Plan, timeHeadOf } from "../../pipeline/plan.ts";
import { coordinatorOf } from "../../protocol/calls.ts";
import type { CoordinatorStatus } from "../../protocol/coordinator-api.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { Problem } from "../../support/errors.ts";

/** The input that holds the watermark of a pipeline that has several, and where that input's own time stands. */
export interface HoldingInput {
  input: Plan;
  /** The pipeline whose sources move the input's time, and its coordinator's status unless that refuses. */
  head: Plan;
  coordinator: CoordinatorStatus | undefined;
}

export async function holdingInputOf(
  runtime: Runtime,
  plan: Plan,
  { holder }: CoordinatorStatus,
): Promise<HoldingInput | undefined> {
  const input = hasSeveralInputs(plan) && inputsOf(plan).find(({ name }) => name === holder?.id);
  if (!input) return undefined;
  const head = runtime.topology.find(timeHeadOf(input).name)!;
  const coordinator = await coordinatorOf(runtime, head)
    .status()
    .catch((error) => {
      if (!(error instanceof Problem)) throw error;
      return undefined;
    });
  return { input, head, coordinator };
}
