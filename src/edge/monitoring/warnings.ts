import type { Plan } from "../../pipeline/plan.ts";
import type { StoreUse } from "../../protocol/feed-api.ts";
import { show } from "../../support/errors.ts";
import { describeShare } from "../../time/advice.ts";
import { END_OF_TIME, NEVER } from "../../time/clock.ts";
import { describeMs } from "../../time/duration.ts";
import { pastHint } from "../../time/hints.ts";
import type { CollectedStatus } from "./collect-status.ts";
import { inTime } from "./explanation.ts";
import { stoppedReplays } from "./replay.ts";
import { describeRescale } from "./scale.ts";
import { STALL_CHECKS } from "./stalls.ts";

/** From this share on, late events are a fault to mend rather than stragglers. */
const NOTABLE_LATE_SHARE = 0.05;
/** Clocks that differ by less get no warning. */
const NOTABLE_LEAD_MS = 5000;
const NOTABLE_OUTBOX_SHARE = 0.5;
const NEARLY_FULL = 0.8;
const NOTABLE_MEMORY_MS = 86_400_000;

/** A sentence for each thing that is wrong, whatever time is waiting for. */
export function warningsOf(status: CollectedStatus): string[] {
  const checks = [
    wrongUnit,
    ...STALL_CHECKS,
    missingBatch,
    failingGenerator,
    unreachableShards,
    aheadOfClock,
    manyLate,
    crowded,
    shortMemory,
    fullOutbox,
  ];
  return [
    ...checks.flatMap((check) => check(status) ?? []),
    ...failingSinks(status),
    ...blockingViews(status),
    ...status.rescaling.map(describeRescale),
    ...status.scaleAdvice.map(({ sentence }) => sentence),
    ...stoppedReplays(status.kept),
  ];
}

function wrongUnit({ plan, coordinator, nextDue, now }: CollectedStatus): string | undefined {
  if (!plan.time.timestampOf) return undefined;
  for (const { id, newest } of coordinator.sources) {
    const hint = pastHint(newest, now);
    if (hint) return `In source ${show(id)}, ${hint}.`;
  }
  // Keys with their own watermarks have no sources, but their windows show the same.
  const hint = pastHint(nextDue, now);
  return hint && `In the next window, ${hint}.`;
}

function missingBatch({ gapEndsAt, now }: CollectedStatus): string | undefined {
  if (gapEndsAt === NEVER) return undefined;
  return `A sender has skipped a seq, so its later batches move no watermark until that one comes; the wait ends ${inTime(gapEndsAt - now)}.`;
}

function failingGenerator({ plan, coordinator, shards, now }: CollectedStatus): string | undefined {
  const [latestOfKeys] = shards.flatMap(({ generatorFailure }) => generatorFailure ?? []).sort((a, b) => b.at - a.at);
  const failure = coordinator.failure ?? latestOfKeys;
  if (!failure || !plan.watermarks.generator) return undefined;
  const owner = "source" in failure ? `source ${show(failure.source)}` : `key ${show(failure.key)}`;
  return `The watermark generator threw for ${owner} ${describeMs(Math.max(0, now - failure.at))} ago: ${failure.error}.`;
}

function unreachableShards({ coordinator, now }: CollectedStatus): string | undefined {
  const { trouble } = coordinator.broadcast;
  // Every rescale turns a watermark away for a moment, and has a warning of its own.
  if (!trouble || trouble.error.includes("is moving its state")) return undefined;
  return `The watermark has not reached every shard (${trouble.error}); the next try is ${inTime(trouble.retryAt - now)}.`;
}

function aheadOfClock({ coordinator: { watermark }, now }: CollectedStatus): string | undefined {
  if (watermark === END_OF_TIME || watermark - now < NOTABLE_LEAD_MS) return undefined;
  return `The watermark is ${describeMs(watermark - now)} ahead of the wall clock, where /advance or a source's own watermark put it, so current events may be late.`;
}

function manyLate({ counts: { late, events } }: CollectedStatus): string | undefined {
  if (events === 0 || late < events * NOTABLE_LATE_SHARE) return undefined;
  return `${describeShare(Math.min(1, late / events))} of the events so far were late; /late shows the watermark that each met. To count such events, raise the watermark's bound or allowedLateness.`;
}

function crowded({ plan, coordinator }: CollectedStatus): string | undefined {
  const { maxSources } = plan.watermarks;
  const { active } = coordinator;
  if (active < maxSources * NEARLY_FULL) return undefined;
  const cause =
    active < maxSources
      ? `${active} sources are active, and at ${maxSources} new ones will be refused`
      : `New sources are refused, as the pipeline has its limit of ${maxSources} active ones`;
  return `${cause}; raise maxSources, or shorten idleAfter.`;
}

function shortMemory({ retriesSafeForMs }: CollectedStatus): string | undefined {
  if (retriesSafeForMs >= NOTABLE_MEMORY_MS) return undefined;
  return `The table of senders is full, so a retry after more than ${describeMs(retriesSafeForMs)} may count twice; raise senderBytes, or add relays.`;
}

function fullOutbox({ plan, shards }: CollectedStatus): string | undefined {
  const shares = shards.map(({ outboxChars }) => outboxChars / plan.outboxBytes);
  const most = Math.max(...shares);
  const outbox = `The outbox of shard ${shares.indexOf(most)}`;
  const remedy = "mend the consumer that is behind, or raise outboxBytes";
  if (most >= 1) return `${outbox} is full, so it takes no batches until its output is delivered; ${remedy}.`;
  if (most < NOTABLE_OUTBOX_SHARE) return undefined;
  return `${outbox} is ${Math.floor(100 * most)}% full, and will take no batches once it is full; ${remedy}.`;
}

/** A store loses results early only if it will reach its size before they reach their age. */
export function fillingStore({ queryRetention }: Plan, { bytes, oldestAt }: StoreUse, now: number): string[] {
  const { ageMs } = queryRetention;
  const share = Math.min(1, bytes / queryRetention.bytes);
  if (share < NEARLY_FULL || ageMs === NEVER || now - oldestAt >= share * ageMs) return [];
  const use = `The table that /query reads is ${Math.floor(100 * share)}% full after ${describeMs(now - oldestAt)}`;
  const loss = `results will be dropped before they are ${describeMs(ageMs)} old`;
  return [`${use}, so ${loss}; raise the bytes of queryRetention, or lower its age.`];
}

function failingSinks({ sinks, now }: CollectedStatus): string[] {
  return sinks.flatMap(({ name, error, failingSince, retryAt }) => {
    if (failingSince === null || retryAt === null) return [];
    const span = describeMs(Math.max(0, now - failingSince));
    const remedy = name.startsWith("sink ") ? " Mend the sink or its receiver, or deploy without it." : "";
    return `Delivery to ${name} has been failing for ${span} (${error}); its output is kept, and the next try is ${inTime(retryAt - now)}.${remedy}`;
  });
}

function blockingViews({ views }: CollectedStatus): string[] {
  return views.flatMap(({ name, problem }) => (problem ? `View ${show(name)} holds up this input: ${problem}.` : []));
}
