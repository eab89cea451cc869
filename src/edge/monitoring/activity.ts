import { type Activity, COUNTERS, type Counter, MINUTE_MS, MINUTES_KEPT } from "../../protocol/activity.ts";
import { METERS } from "../../support/prices.ts";

/** The last hour, as a status gives it. */
export interface RecentActivity {
  /** For each of the last 60 minutes, oldest first. The last is still running. */
  lastHour: Record<"events" | "late" | "rejected", number[]>;
  /** Requests and rows at list prices, if a month goes on as the last hour did. Null with nothing to go by. */
  dollarsAMonth: number | null;
}

type Found = { activity?: Activity } | undefined;

const MONTH_MS = 30 * 86_400_000;

/** `own` are the pipeline's objects, and `views` the shards of each view that it feeds. */
export function recentActivity(own: Found[], views: Found[][], now: number): RecentActivity {
  // Every view has the same events, so an input's are those of the view that has had the most.
  const mostOf = (counter: Counter) => {
    const each = [own, ...views].map((objects) => byMinute(objects, counter, now));
    return each[0]!.map((_, minute) => Math.max(...each.map((counts) => counts[minute]!)));
  };
  const total = (counter: Counter) => byMinute(own, counter, now).reduce((sum, count) => sum + count);
  const dollars =
    METERS.workerRequests.price * total("batches") +
    METERS.objectRequests.price * total("objectRequests") +
    METERS.rowsWritten.price * total("rowsWritten");
  const since = Math.min(...own.map((found) => found?.activity?.since ?? now));
  const spanMs = Math.min(now - since, (MINUTES_KEPT - 1) * MINUTE_MS + (now % MINUTE_MS));
  return {
    lastHour: { events: mostOf("events"), late: mostOf("late"), rejected: byMinute(own, "rejected", now) },
    dollarsAMonth: spanMs >= MINUTE_MS ? ((dollars / 1e6) * MONTH_MS) / spanMs : null,
  };
}

function byMinute(objects: Found[], counter: Counter, now: number): number[] {
  const counts = new Array<number>(MINUTES_KEPT).fill(0);
  const first = Math.floor(now / MINUTE_MS) - MINUTES_KEPT + 1;
  for (const [minute, ...values] of objects.flatMap((found) => found?.activity?.minutes ?? [])) {
    // An object's clock may be a little ahead.
    if (minute! >= first) counts[Math.min(minute! - first, MINUTES_KEPT - 1)]! += values[COUNTERS.indexOf(counter)]!;
  }
  return counts;
}
