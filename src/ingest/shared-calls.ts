import type { Plan } from "../pipeline/plan.ts";
import type { Remote } from "../protocol/calls.ts";
import type { CollectorApi, Submission, SubmitReply } from "../protocol/coordinator-api.ts";
import type { Load, Runtime, SharedCall } from "../protocol/runtime.ts";

const MAX_BATCHES = 32;
/** A call that is still not made so long after it was due has lost its request. */
const OVERDUE_MS = 100;
/** How much longer than the wait for company a batch relies on another request. */
const PATIENCE_MS = 3000;

/**
 * Hands a small batch to its collector. While many are unanswered, those that come together go in one call, which the
 * first one's request makes. Any call is safe to repeat, so a batch that gets no reply from it goes again by itself.
 */
export async function submitSharing(
  runtime: Runtime,
  plan: Plan,
  collector: Remote<CollectorApi>,
  load: Load,
  submission: Submission,
): Promise<SubmitReply> {
  const { sharing } = runtime;
  if (!sharing || submission.urgent || load.waiting.size < sharing.fromWaiting) return collector.submit(submission);
  const call = isOpen(load.nextCall, runtime.now()) ? load.nextCall! : begin(runtime, collector, load, sharing.waitMs);
  const { promise, resolve, reject } = Promise.withResolvers<SubmitReply | null>();
  call.members.push({ submission, resolve, reject });
  // The timer also tells the runtime that this request has not hung.
  runtime.sleep(plan.gatherMs + PATIENCE_MS).then(() => resolve(null));
  sharing.keepAlive(promise);
  return (await promise) ?? collector.submit(submission);
}

function isOpen(call: SharedCall | undefined, now: number): boolean {
  return call !== undefined && call.members.length < MAX_BATCHES && now < call.dueAt + OVERDUE_MS;
}

function begin(runtime: Runtime, collector: Remote<CollectorApi>, load: Load, waitMs: number): SharedCall {
  const call: SharedCall = { dueAt: runtime.now() + waitMs, members: [] };
  load.nextCall = call;
  runtime.sleep(waitMs).then(() => {
    if (load.nextCall === call) load.nextCall = undefined;
    return make(call, collector);
  });
  return call;
}

async function make({ members }: SharedCall, collector: Remote<CollectorApi>): Promise<void> {
  try {
    const replies = await collector.submitAll(members.map(({ submission }) => submission));
    for (const [index, { resolve }] of members.entries()) resolve(replies[index] ?? null);
  } catch (error) {
    for (const { reject } of members) reject(error);
  }
}
