import type { Plan } from "../pipeline/plan.ts";
import type { Table } from "../storage/table.ts";
import { EVENT_TIME, START_OF_TIME } from "../time/clock.ts";
import type { Keys } from "./keys.ts";
import type { EngineMemo } from "./memo.ts";
import type { Visits } from "./visits.ts";

const KEYS_PER_SLICE = 4000;

/**
 * A key is filed under the times at which it is due, and those depend on settings that a deploy may change. This files
 * every key anew after such a deploy. No event or timer runs until it has finished.
 */
export class Refiling {
  readonly #memo: EngineMemo;
  readonly #table: Table;
  readonly #keys: Keys<unknown>;
  readonly #visits: Visits;
  readonly #latenessMs: number;
  readonly #settings: string;

  constructor({ operation, watermarks }: Plan, memo: EngineMemo, table: Table, keys: Keys<unknown>, visits: Visits) {
    const { scope, whenQuiet, idleAfterMs, forgetAfterMs } = watermarks;
    this.#memo = memo;
    this.#table = table;
    this.#keys = keys;
    this.#visits = visits;
    this.#latenessMs = operation.type === "window" ? operation.latenessMs : 0;
    this.#settings = [this.#latenessMs, ...(scope === "key" ? [whenQuiet, idleAfterMs, forgetAfterMs] : [])].join(" ");
    const isFiled = memo.filedBy !== undefined && !memo.refiling;
    // A key that comes due too soon is only filed again.
    const isEarlyEnough = scope === "pipeline" && this.#latenessMs >= (memo.latenessMs ?? Infinity);
    if (isFiled && (memo.filedBy === this.#settings || isEarlyEnough)) this.#adopt();
    else if (memo.arrivals === 0) this.#adopt();
    else {
      if (memo.refiling?.[0] !== this.#settings) memo.refiling = [this.#settings, 0];
      memo.firing = true;
    }
  }

  /** Returns whether every key is filed. */
  runSlice(now: number): boolean {
    const memo = this.#memo;
    for (let count = 0; memo.refiling && count < KEYS_PER_SLICE && !this.#visits.isSliceFull; ) {
      const { heads, next } = this.#table.headsFrom(memo.refiling[1]);
      for (const { key } of heads) this.#refile(key, memo.latenessMs, now);
      count += 1 + heads.length;
      if (next !== undefined) memo.refiling = [this.#settings, next];
      else {
        memo.expiredThrough = this.#visits.expiredThrough;
        this.#adopt();
      }
    }
    return !memo.refiling;
  }

  /** Files keys that another shard had filed, unless that was by the same settings. */
  takeOver(keys: string[], { filedBy, latenessMs }: Pick<EngineMemo, "filedBy" | "latenessMs">, now: number): void {
    if (filedBy !== this.#settings) for (const key of keys) this.#refile(key, latenessMs, now);
  }

  #refile(key: string, latenessMs: number | undefined, now: number): void {
    const { clock } = this.#keys.open(key);
    if (clock && latenessMs !== undefined && latenessMs < this.#latenessMs && clock.watermark > START_OF_TIME) {
      clock.expiredThrough = Math.max(clock.expiredThrough ?? START_OF_TIME, clock.watermark - latenessMs);
    }
    this.#visits.attempt(this.#visits.begin(key, now), ({ state, watermark }) => {
      if (clock && this.#visits.operator.nextTimer(state.head, EVENT_TIME) <= watermark) clock.firing = true;
      state.headChanged = true;
    });
  }

  #adopt(): void {
    Object.assign(this.#memo, { latenessMs: this.#latenessMs, filedBy: this.#settings });
    delete this.#memo.refiling;
  }
}
