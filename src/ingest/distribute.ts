import type { Plan } from "../pipeline/plan.ts";
import { coordinatorOf } from "../protocol/calls.ts";
import { type Delivered, deliver } from "../protocol/delivery.ts";
import type { Runtime } from "../protocol/runtime.ts";
import type { Delivery } from "../protocol/shares.ts";
import { Problem } from "../support/errors.ts";
import { NEVER } from "../time/clock.ts";
import type { Piece } from "./split.ts";

/** Has the shards commit a batch, piece by piece. */
export async function distribute(
  runtime: Runtime,
  plan: Plan,
  batch: Omit<Delivery, "shares">,
  pieces: AsyncIterable<Piece>,
): Promise<Delivered> {
  const all: Delivered = { tallies: [], earliest: NEVER };
  const wake = async (source: string) => (await coordinatorOf(runtime, plan).wake(source)).watermark;
  for await (const { shares } of pieces) {
    const outcome = (await deliver(runtime, [{ ...batch, shares }], { wake }))[0]!;
    if (outcome instanceof Problem) throw outcome;
    all.tallies.push(...outcome.tallies);
    all.earliest = Math.min(all.earliest, outcome.earliest);
    all.culprit ??= outcome.culprit;
  }
  return all;
}
