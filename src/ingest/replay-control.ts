import type { Plan } from "../pipeline/plan.ts";
import { coordinatorOf, keeperOf, shardAt } from "../protocol/calls.ts";
import { flushWatermark } from "../protocol/flush-watermark.ts";
import type { Runtime } from "../protocol/runtime.ts";
import { Problem } from "../support/errors.ts";
import { START_OF_TIME } from "../time/clock.ts";

/** How many of the input's rounds of work one request waits for. */
const MAX_WAITS = 4;

/** Starts a view on its input's kept events, though no further batch may come to do that. */
export async function startReplay(runtime: Runtime, view: Plan, { isReset = false } = {}): Promise<void> {
  const input = runtime.topology.find(view.shared!.name)!;
  if (!(await keeperOf(runtime, input).resume(view.name, isReset))) return;
  // The input's shard was spared the watermarks that no view needed, and the coordinator knows none of this one's timers.
  const { watermark } = await coordinatorOf(runtime, input).gather([], START_OF_TIME);
  await shardAt(runtime, input, 0).advance({ watermark, patient: true });
}

/** A deploy wakes no object, so each isolate does this before its first read of the view. A failure fails no read. */
export async function startReplayOnce(runtime: Runtime, view: Plan): Promise<void> {
  const note = `${view.name}/replay`;
  if (view.sinceMs === undefined || runtime.notes.verified.has(note)) return;
  try {
    await startReplay(runtime, view);
    runtime.notes.verified.add(note);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
  }
}

/** Waits until all that follows from the input's events and watermark so far can be read in the view. */
export async function awaitReplay(runtime: Runtime, view: Plan): Promise<void> {
  const keeper = keeperOf(runtime, runtime.topology.find(view.shared!.name)!);
  for (let waits = 1; ; waits++) {
    const { isDone, problem } = await keeper.catchUpWith(view.name, false);
    if (isDone) break;
    if (problem === undefined && waits < MAX_WAITS) continue;
    const cause = problem === undefined ? "is still working through kept events" : `has stopped (${problem})`;
    throw new Problem(503, `view "${view.name}" ${cause}; see its status, and try again`, { retryAfter: 2 });
  }
  await flushWatermark(runtime, view, { watermark: START_OF_TIME });
}
