import type { Duration } from "../time/duration.ts";

/** Named values that outlive a call. They may hold Set, Map, BigInt, Date and bytes. */
export interface State {
  get<T>(name: string): T | undefined;
  /** With `ttl`, the value expires after that much wall-clock time. */
  set(name: string, value: unknown, options?: { ttl?: Duration }): void;
  delete(name: string): void;
}

/** Setting a timer twice for one time gives one timer. */
export interface Timers {
  registerEventTimeTimer(time: number): void;
  deleteEventTimeTimer(time: number): void;
  registerProcessingTimeTimer(time: number): void;
  deleteProcessingTimeTimer(time: number): void;
}

export interface Clocks {
  /** `Number.MIN_SAFE_INTEGER` before the first watermark. */
  readonly watermark: number;
  readonly processingTime: number;
}
