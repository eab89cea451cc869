import type { Plan } from "../pipeline/plan.ts";
import type { Address } from "../protocol/address.ts";
import type { SourceProgress } from "../protocol/coordinator-api.ts";
import { relayOf } from "../protocol/key-groups.ts";
import type { Load, Runtime } from "../protocol/runtime.ts";
import { Problem } from "../support/errors.ts";

/** An answer that takes this much longer than the wait for company shows that a queue has formed. */
const SLOW_MS = 1500;
/** How long after the last sign of overload every batch is let in again. */
const RECOVERY_MS = 10_000;
/** So many batches may wait however slow the answers are: a few senders that wait for each are no overload. */
const ALWAYS_WAITING = 32;
/** A request that was cancelled never says so. */
const LOST_MS = 30_000;
const RETRY_SECONDS = 2;
const MAX_HELD_BACK = 1000;

/**
 * Makes a small batch's call to its collector, or refuses the batch at once. Under overload, only as many may wait as
 * were answered in the last second. `call` gets the sources that were refused, which must not go idle meanwhile.
 */
export async function withinCapacity<T>(
  runtime: Runtime,
  plan: Plan,
  { sender, source }: { sender: string; source: string },
  call: (heldBack: SourceProgress[]) => Promise<T>,
): Promise<T> {
  const since = runtime.now();
  const load = loadOf(runtime, plan, sender);
  if (since < load.overloadedUntil && load.waiting.size >= Math.max(ALWAYS_WAITING, answeredLately(load, since))) {
    load.overloadedUntil = since + RECOVERY_MS;
    if (load.heldBack.size < MAX_HELD_BACK) load.heldBack.add(source);
    const detail = `pipeline "${plan.name}" gets more requests than it can serve; send again later, in fewer, larger batches`;
    throw new Problem(429, detail, { retryAfter: RETRY_SECONDS });
  }
  const heldBack = [...load.heldBack].map((each) => ({ source: each, excusedMs: 1000 * RETRY_SECONDS }));
  const entry = { since };
  load.heldBack.clear();
  load.waiting.add(entry);
  try {
    return await call(heldBack);
  } finally {
    const now = runtime.now();
    load.waiting.delete(entry);
    answeredLately(load, now);
    load.answers.count++;
    if (now - since > plan.gatherMs + SLOW_MS) load.overloadedUntil = now + RECOVERY_MS;
  }
}

/** How many of this isolate's small batches wait for a collector's answer. */
export function unansweredAt({ notes }: Runtime, { pipeline, index }: Address): number {
  return notes.loads.get(loadName(pipeline, index))?.waiting.size ?? 0;
}

function loadName(pipeline: string, collector: number): string {
  return `${pipeline}/${collector}`;
}

function loadOf(runtime: Runtime, plan: Plan, sender: string): Load {
  const { loads } = runtime.notes;
  const name = loadName(plan.name, plan.relays && relayOf(sender, plan.relays));
  const load = loads.get(name) ?? emptyLoad();
  loads.set(name, load);
  for (const entry of load.waiting) {
    if (entry.since > runtime.now() - LOST_MS) break;
    load.waiting.delete(entry);
  }
  return load;
}

function emptyLoad(): Load {
  return { waiting: new Set(), answers: { from: 0, count: 0, before: 0 }, overloadedUntil: 0, heldBack: new Set() };
}

/** Also starts a new second's count when it is time. */
function answeredLately(load: Load, now: number): number {
  const { from, count } = load.answers;
  if (now >= from + 1000) load.answers = { from: now, count: 0, before: (1000 * count) / (now - from) };
  return load.answers.before;
}
