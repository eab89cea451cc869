import { hasSeveralInputs, inputOf } from "../../pipeline/plan.ts";
import { postedTo } from "../../pipeline/topology.ts";
import { show } from "../../support/errors.ts";
import { describeTime, END_OF_TIME, NEVER, START_OF_TIME } from "../../time/clock.ts";
import { describeMs } from "../../time/duration.ts";
import { type Source, silenceAllowedMs } from "../../time/sources.ts";
import type { CollectedStatus } from "./collect-status.ts";
import type { HoldingInput } from "./inputs.ts";
import { describeReplay } from "./replay.ts";

/** What a pipeline's time is doing, in one word. */
export type TimeState =
  | "empty"
  | "held"
  | "behind"
  | "idle"
  | "quiet"
  | "closing"
  | "upstream"
  | "perKey"
  | "wallClock"
  | "replaying"
  | "ended";

interface Explanation {
  state: TimeState;
  sentence: string;
}

/** A source seen this recently is still sending, so the window waits for later events and not for its return. */
const SENDING_MS = 5000;

/** Says in plain words what time waits for, and what would move it. */
export function explain(status: CollectedStatus): Explanation {
  const { plan, coordinator, counts } = status;
  const { watermark, holder } = coordinator;
  if (status.replay && status.replay.state !== "live")
    return { state: "replaying", sentence: describeReplay(status.replay, status.now) };
  if (watermark === END_OF_TIME) {
    const sentence =
      'Time was advanced to "end", so every window has closed and every new event is late; reset the pipeline to start again.';
    return { state: "ended", sentence };
  }
  if (counts.events === 0 && !holder && watermark === START_OF_TIME)
    return { state: "empty", sentence: noEvents(status) };
  if (plan.time.domain !== "event") return { state: "wallClock", sentence: onWallClock(status) };
  if (plan.watermarks.scope === "key") return { state: "perKey", sentence: perKey(status) };
  if (counts.events === 0 && counts.rejected + counts.filtered > 0)
    return { state: "empty", sentence: noEvents(status) };
  if (isClosing(status)) {
    return {
      state: "closing",
      sentence: `${subjectOf(status)} is due: the watermark has reached it, and the shards are catching up.`,
    };
  }
  if (plan.upstream) return { state: "upstream", sentence: onUpstream(status) };
  if (holder && status.holding) return { state: "held", sentence: onInput(holder, status.holding, status) };
  if (holder) return { state: "held", sentence: heldBy(holder, status) };
  if (hasSeveralInputs(plan) && coordinator.quietOffset === null) return onInputs(status);
  if (coordinator.active > 0) return { state: "behind", sentence: allBehind(status) };
  if (coordinator.quietOffset !== null) return { state: "quiet", sentence: runningOn(status) };
  return { state: "idle", sentence: allIdle(status) };
}

/** A timer that a user's code sets behind the watermark is not due: it waits for the next one. */
function isClosing({ plan: { operation }, coordinator, shards, nextDue }: CollectedStatus): boolean {
  if (nextDue > coordinator.watermark) return false;
  if (operation.type === "window" && !operation.trigger) return true;
  return shards.some((shard) => shard.nextEventTimer === nextDue && shard.watermark < coordinator.watermark);
}

function noEvents({ plan, counts: { rejected, filtered } }: CollectedStatus): string {
  const fates = [
    ...(rejected > 0 ? [`${rejected} rejected (read /rejected for the reasons)`] : []),
    ...(filtered > 0 ? [`${filtered} dropped by a filter`] : []),
  ];
  if (fates.length > 0) return `No event has reached a window yet: ${fates.join(" and ")}.`;
  if (plan.upstream) return `No results have come from pipeline ${show(plan.upstream.plan.name)} yet; see its status.`;
  const posted = postedTo(plan).map(({ name }) => show(name));
  if (inputOf(plan)) return `No events have come yet; post some to pipeline ${posted.join(" or ")}.`;
  return "No events have come yet; post some to /events.";
}

function onWallClock(status: CollectedStatus): string {
  const { plan, now, nextDue, counts } = status;
  const rule =
    plan.time.domain === "ingestion"
      ? "Events are dated on arrival, and the watermark is the wall clock."
      : "Time is the wall clock, with no watermark.";
  if (nextDue !== NEVER) return `${rule} ${subjectOf(status)} is due ${inTime(nextDue + 1 - now)}.`;
  return `${rule} ${counts.openWindows > 0 ? "The open windows wait for their trigger" : "Nothing is due"}.`;
}

function perKey(status: CollectedStatus): string {
  const { whenQuiet, idleAfterMs } = status.plan.watermarks;
  const rule = "Each key has its own watermark, which /windows?key= shows.";
  if (status.nextDue === NEVER) return `${rule} Nothing is due.`;
  const silence =
    whenQuiet === "advance" && idleAfterMs !== NEVER
      ? `, or for the wall clock once the key has been silent for ${describeMs(idleAfterMs)}`
      : '; set whenQuiet: "advance" to close the windows of keys that fall silent';
  return `${rule} ${subjectOf(status)} waits for a later event of its key${silence}.`;
}

function onUpstream(status: CollectedStatus): string {
  const { name } = status.plan.upstream!.plan;
  return `${subjectOf(status)} waits for the watermark of pipeline ${show(name)}, which follows its results; see its status.`;
}

function onInputs(status: CollectedStatus): Explanation {
  const active = status.coordinator.sources.filter(({ state }) => state === "active").map(({ id }) => show(id));
  const waits = `${subjectOf(status)} waits`;
  if (active.length > 0) {
    const sentence = `${waits} for input ${active.join(" or ")}, which is behind the watermark, so its events may be late.`;
    return { state: "behind", sentence };
  }
  return {
    state: "idle",
    sentence: `${waits}, as every input is idle; send a later event, set whenQuiet: "advance" on an input, or POST /advance.`,
  };
}

function onInput(holder: Source, { input, head, coordinator }: HoldingInput, status: CollectedStatus): string {
  const waits = `${subjectOf(status)} waits for input ${show(input.name)}`;
  const own = coordinator?.holder;
  if (own && !hasSeveralInputs(head)) {
    const source = `source ${show(own.id)}${head.name === input.name ? "" : ` of ${show(head.name)}`}`;
    return heldBy(
      own,
      { ...status, plan: { ...head, operation: status.plan.operation }, coordinator },
      `input ${show(input.name)}, and there for ${source}`,
    );
  }
  if (!holder.awaited || own) return `${waits}; see its status.`;
  const leftMs = holder.seenAt + silenceAllowedMs(status.plan.watermarks, holder) - status.now;
  const prospect =
    leftMs === NEVER
      ? 'it never goes idle, unless one of its sources is marked "idle"'
      : `it goes idle ${inTime(leftMs)}`;
  return `${waits}, which has no active source; ${prospect}.`;
}

function heldBy(holder: Source, status: CollectedStatus, name = `source ${show(holder.id)}`): string {
  const { plan, now, nextDue } = status;
  const { idleAfterMs, rule } = plan.watermarks;
  if (holder.watermark < status.coordinator.watermark) {
    return `${subjectOf(status)} waits for the most advanced source, which the watermark trails by maxLag while source ${show(holder.id)} is further behind.`;
  }
  const waits = `${subjectOf(status)} waits for ${name}`;
  const silentMs = now - holder.seenAt;
  const prospect =
    idleAfterMs === NEVER
      ? 'it never goes idle, so mark it "done" if it is gone'
      : `it goes idle ${inTime(idleAfterMs - silentMs)}`;
  if (holder.awaited) return `${waits}, which is declared but has never been seen; ${prospect}.`;
  if (holder.watermark === START_OF_TIME) {
    const remedy = rule?.ignoresEvents
      ? "it must state one, with ?watermark="
      : "the strategy has made none of its events";
    return `${waits}, which has no watermark yet${rule?.boundMs === undefined ? `: ${remedy}` : ""}.`;
  }
  if (silentMs >= SENDING_MS) return `${waits}, silent for ${describeMs(silentMs)}; ${prospect}.`;
  if (nextDue === NEVER) return `The watermark follows ${name}, and no window waits for it.`;
  const due = Math.max(nextDue, holder.watermark + 1);
  const needed =
    rule?.boundMs === undefined
      ? `a watermark of ${describeTime(due, now)}`
      : `an event dated ${describeTime(due + 1 + rule.boundMs, now)} or later`;
  return `${waits} to send ${needed}; its watermark is ${describeMs(due - holder.watermark)} short.`;
}

function allBehind(status: CollectedStatus): string {
  const { sources, watermark } = status.coordinator;
  const [nearest] = sources.filter(({ state }) => state === "active").sort((a, b) => b.watermark - a.watermark);
  const distance =
    nearest && nearest.watermark > START_OF_TIME
      ? `: ${show(nearest.id)} by ${describeMs(watermark - nearest.watermark)}`
      : "";
  return `${subjectOf(status)} waits for a source to catch up. Every active source is behind the watermark${distance}, so its events may be late.`;
}

function runningOn(status: CollectedStatus): string {
  const rule = "No source is active, so the watermark runs on with the wall clock.";
  if (status.nextDue === NEVER) return `${rule} Nothing is due.`;
  return `${rule} ${subjectOf(status)} is due ${inTime(status.nextDue - status.coordinator.watermark)}.`;
}

function allIdle(status: CollectedStatus): string {
  const { plan, coordinator, nextDue } = status;
  if (nextDue === NEVER) return "No source is active, and no window waits for the watermark.";
  const waits = `${subjectOf(status)} waits, as no source is active`;
  if (coordinator.watermark === START_OF_TIME)
    return `${waits} and none has given a watermark; send one, or POST /advance.`;
  if (coordinator.sources.some(({ tickAt }) => tickAt !== undefined))
    return `${waits}; only the generator's periodic hook can move time.`;
  const option = plan.watermarks.whenQuiet === "hold" ? 'set whenQuiet: "advance", ' : "";
  return `${waits}; send a later event, ${option}or POST /advance.`;
}

/** The next timer is known to be a window's end only where windows have no other timers. */
function subjectOf({ plan: { operation }, nextDue, now }: CollectedStatus): string {
  if (nextDue === NEVER) return "The watermark";
  if (operation.type !== "window" || operation.trigger) return `The timer at ${describeTime(nextDue, now)}`;
  const time = describeTime(nextDue + 1, now);
  return operation.latenessMs > 0 ? `The window that ends or expires at ${time}` : `The window ending ${time}`;
}

export function inTime(ms: number): string {
  return ms > 0 ? `in ${describeMs(ms)}` : "at any moment";
}
