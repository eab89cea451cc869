import type { Plan } from "../pipeline/plan.ts";
import { shardAt } from "../protocol/calls.ts";
import { shardIndexes } from "../protocol/key-groups.ts";
import type { Runtime } from "../protocol/runtime.ts";
import { Problem } from "../support/errors.ts";

/** An isolate tells the shards this often at most, however many batches it turns away. */
const TELL_EVERY_MS = 1000;
/** A sender may back off for longer than it was told. */
const LONGEST_BACK_OFF_MS = 60_000;

/**
 * With `scope: "key"`, stops every key's silence from counting while a sender has been told to wait. The sender's
 * other batches wait too, and nobody knows which keys they have.
 */
export async function pauseKeyClocks(runtime: Runtime, plan: Plan, refusal: unknown): Promise<void> {
  const { scope, idleAfterMs } = plan.watermarks;
  if (scope !== "key" || !(refusal instanceof Problem) || refusal.extra.retryAfter === undefined) return;
  const { pausedAt } = runtime.notes;
  // Under a savepoint's lock the shards could store no pause.
  if (refusal.extra.savepoint || runtime.now() < (pausedAt.get(plan.name) ?? 0) + TELL_EVERY_MS) return;
  pausedAt.set(plan.name, runtime.now());
  const ms = 1000 * refusal.extra.retryAfter + Math.min(idleAfterMs, LONGEST_BACK_OFF_MS);
  const told = plan.keep ? [plan, ...plan.views!] : (plan.views ?? [plan]);
  const shards = told.flatMap((each) => shardIndexes(each).map((at) => shardAt(runtime, each, at)));
  await Promise.allSettled(shards.map((shard) => shard.pauseKeyClocks(ms)));
}
