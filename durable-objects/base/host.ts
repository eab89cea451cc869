import type { Runtime } from "../../src/protocol/runtime.ts";
import type { Caches } from "../../src/storage/cache.ts";
import type { Disk } from "../../src/storage/disk.ts";
import type { Totals } from "./activity.ts";

/** What an object needs from its surroundings, beside what the edge does. */
export interface Host extends Runtime {
  readonly disk: Disk;
  readonly caches: Caches;
  /** The Worker's bindings, for sinks. */
  readonly env: unknown;
  /** Whether rows and calls cost money, so that work waits to share them. Under a manual clock nothing waits. */
  readonly isMetered: boolean;
  /** The smallest batch that a shard defers, if that is not the engine's default. */
  readonly fewestDeferred?: number;
  /** What this instance has been billed for so far, where that is counted. */
  readonly usage?: Totals;
  /** Null clears the alarm. It is undone with the transaction that it is called in. */
  setAlarm(time: number | null): void;
  /** Keeps the object alive for work that no caller waits for. */
  background(work: Promise<unknown>): void;
  /** Rejects if `work` takes longer than `ms`, and leaves no timer behind if it does not. */
  within<T>(ms: number, work: () => Promise<T>): Promise<T>;
  /** Reports a failure that no caller will hear of. */
  warn(error: unknown): void;
}
