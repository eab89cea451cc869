import { START_OF_TIME } from "../../src/time/clock.ts";
import type { Progress } from "../../src/time/sources.ts";
import type { SenderRecord, WaitingRun } from "./sender-record.ts";

/** Notes a finished batch. It joins the run before it if it can, so that a gap does not make the record grow. */
export function addWaiting({ waiting }: SenderRecord, seq: number, progress: Progress | undefined, now: number): void {
  const run = waiting.find((each) => lastOf(each) === seq - 1);
  // A generator needs each batch's events.
  if (run && run.progress?.source === progress?.source && !run.progress?.events && !progress?.events) {
    run.through = seq;
    if (run.progress) run.progress.watermark = Math.max(watermarkOf(run.progress), watermarkOf(progress));
    return;
  }
  waiting.push({ seq, since: now, ...(progress && { progress }) });
  waiting.sort((a, b) => a.seq - b.seq);
}

/** Takes out the runs that no longer wait, and returns their progress. */
export function release(sender: SenderRecord): Progress[] {
  const released: Progress[] = [];
  while (sender.waiting.length > 0 && sender.waiting[0]!.seq <= sender.released) {
    const run = sender.waiting.shift()!;
    sender.released = Math.max(sender.released, lastOf(run) + 1);
    if (run.progress) released.push(run.progress);
  }
  return released;
}

export function countWaiting({ waiting }: SenderRecord): number {
  return waiting.reduce((count, run) => count + lastOf(run) - run.seq + 1, 0);
}

/** Whether a batch other than `seq` is missing or unfinished. */
export function hasOtherGap(sender: SenderRecord, seq: number): boolean {
  const unreleased = sender.highest - sender.released + 1;
  return unreleased > countWaiting(sender) + Number(seq >= sender.released);
}

function lastOf({ seq, through = seq }: WaitingRun): number {
  return through;
}

function watermarkOf(progress: Progress | undefined): number {
  return progress?.watermark ?? START_OF_TIME;
}
