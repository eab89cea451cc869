import type { Topology } from "../../src/pipeline/topology.ts";
import { cloudflareRuntime } from "../../src/protocol/bindings.ts";
import { ISOLATE_CACHES } from "../../src/storage/cache.ts";
import { Disk } from "../../src/storage/disk.ts";
import type { Host } from "../base/host.ts";
import { SqlRows } from "./sql-rows.ts";

/** `setAlarm` throws for times too far off, and an alarm that comes too soon just sets the next. */
const FURTHEST_ALARM_MS = 365 * 86_400_000;

export type Usage = Record<"objectRequests" | "rowsWritten" | "batches", number>;

/** `now` must not be earlier than the alarm that is running. */
export function cloudflareHost(
  topology: Topology,
  ctx: DurableObjectState,
  env: unknown,
  now: () => number,
  usage: Usage,
): Host {
  return {
    ...cloudflareRuntime(topology, env),
    now,
    env,
    usage,
    caches: ISOLATE_CACHES,
    disk: new Disk(new SqlRows(ctx.storage, usage)),
    isMetered: true,
    setAlarm(time) {
      usage.rowsWritten++;
      if (time === null) void ctx.storage.deleteAlarm();
      // An alarm set from an alarm for the present moment would never fire.
      else void ctx.storage.setAlarm(Math.min(Math.max(Math.ceil(time), now() + 1), now() + FURTHEST_ALARM_MS));
    },
    background: (work) => ctx.waitUntil(work),
    within(ms, work) {
      return new Promise((resolve, reject) => {
        const timer = setTimeout(() => reject(new Error(`no answer within ${ms / 1000} s`)), ms);
        work()
          .then(resolve, reject)
          .finally(() => clearTimeout(timer));
      });
    },
    warn: (error) => console.error(`tidegate ${ctx.id.name}:`, error),
  };
}
