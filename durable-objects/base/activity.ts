import { type Activity, COUNTERS, type Counter, MINUTE_MS, MINUTES_KEPT } from "../../src/protocol/activity.ts";

export type Totals = Partial<Record<Counter, number>>;

export interface ActivityMemo {
  since: number;
  current: number[];
  /** The minutes before, as JSON, since the memo is encoded at every commit and text costs little there. */
  past: string;
}

/** Adds what has happened between two readings of the totals to the present minute. */
export function withActivity(memo: ActivityMemo | undefined, before: Totals, after: Totals, now: number): ActivityMemo {
  const minute = Math.floor(now / MINUTE_MS);
  let { since, current, past } = memo ?? { since: now, current: [minute], past: "[]" };
  if (current[0]! < minute) {
    past = JSON.stringify(activityIn(memo)!.minutes.filter(([each]) => each! > minute - MINUTES_KEPT));
    current = [minute];
  }
  const counts = COUNTERS.map((name, at) => (current[at + 1] ?? 0) + (after[name] ?? 0) - (before[name] ?? 0));
  return { since, current: [current[0]!, ...counts], past };
}

export function activityIn(memo: ActivityMemo | undefined): Activity | undefined {
  return memo && { since: memo.since, minutes: [...JSON.parse(memo.past), memo.current] };
}
