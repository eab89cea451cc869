import type { Plan } from "../pipeline/plan.ts";
import { START_OF_TIME } from "../time/clock.ts";
import { failureOf, type Undone } from "./culprits.ts";
import type { VisitTimes } from "./intake/waiting-events.ts";
import type { KeyClocks } from "./key-clock.ts";
import type { Keys } from "./keys.ts";
import type { EngineMemo } from "./memo.ts";
import type { Operator } from "./operators/operator.ts";
import type { Emission } from "./output.ts";
import { LOAD_PER_EMITTED_CHAR, MAX_VISIT_LOAD, Visit } from "./visit.ts";

const MAX_SLICE_LOAD = 2 * MAX_VISIT_LOAD;
/** Work that was undone took time, but holds no memory. */
const UNDONE_SHARE = 1 / 4;

/** Makes each visit to a key count wholly or not at all, and gathers the output and the load of one slice of work. */
export class Visits {
  readonly operator: Operator<unknown>;
  readonly #plan: Plan;
  readonly #memo: EngineMemo;
  readonly #keys: Keys<unknown>;
  readonly #clocks: KeyClocks | undefined;
  #emissions: Emission[] = [];
  #load = 0;

  constructor(plan: Plan, memo: EngineMemo, operator: Operator<unknown>, keys: Keys<unknown>, clocks?: KeyClocks) {
    this.operator = operator;
    this.#plan = plan;
    this.#memo = memo;
    this.#keys = keys;
    this.#clocks = clocks;
  }

  get isSliceFull(): boolean {
    return this.#load >= MAX_SLICE_LOAD;
  }

  get isSliceHalfFull(): boolean {
    return this.#load >= MAX_SLICE_LOAD / 2;
  }

  /** By the shard's own watermark. */
  get expiredThrough(): number {
    return this.expiredBy(this.#memo.watermark);
  }

  /** Says which different keys are about to be visited. */
  prefetch(keys: readonly string[]): void {
    this.#keys.prefetch(keys);
  }

  /** Follow it with `attempt`, `finish` or `discard`. */
  begin(key: string, now: number, times?: VisitTimes): Visit {
    const state = this.#keys.open(key);
    if (state.clock) {
      this.#clocks?.tick(state.clock, now);
      state.headChanged = true;
    }
    if (times) return new Visit(state, this.publicKey(key), times.watermark, times.now, times.expiredThrough);
    const watermark = Math.max(this.#memo.watermark, state.clock?.watermark ?? START_OF_TIME);
    const expiredThrough = Math.max(this.expiredBy(watermark), state.clock?.expiredThrough ?? START_OF_TIME);
    return new Visit(state, this.publicKey(key), watermark, now, expiredThrough);
  }

  /** Moves a visit that began with earlier `times` on to the shard's own. */
  catchUp(visit: Visit, now: number): void {
    visit.now = now;
    visit.watermark = this.#memo.watermark;
    visit.expiredThrough = this.expiredThrough;
  }

  /** Does the work and saves the key, or undoes it and says why. A rehearsal is undone in any case. */
  attempt(visit: Visit, work: (visit: Visit) => void, isRehearsal = false): Undone | undefined {
    let undone: Undone | undefined;
    try {
      work(visit);
      if (!isRehearsal) {
        this.finish(visit);
        return undefined;
      }
    } catch (error) {
      undone = { ...failureOf(error), stateBytes: visit.state.bytes };
    }
    this.#load += UNDONE_SHARE * visit.load;
    this.discard(visit);
    return undone;
  }

  discard({ state }: Visit): void {
    this.#keys.discard(state);
  }

  finish(visit: Visit): void {
    const { counts } = this.#memo;
    counts.openWindows += this.#keys.save(visit.state);
    counts.partlyLate += visit.partlyLate;
    counts.unassigned += visit.unassigned;
    const failure = visit.state.clock?.generator?.failure;
    if (failure) this.#memo.generatorFailure = { ...failure, key: visit.key };
    else if (this.#memo.generatorFailure?.key === visit.key) delete this.#memo.generatorFailure;
    for (const emission of visit.emissions) this.emit(emission);
    this.#load += visit.stateLoad;
  }

  emit(emission: Emission): void {
    const { counts } = this.#memo;
    if (emission.stream === "results") counts.results++;
    else if (emission.stream === "late") counts.late++;
    else if (emission.stream === "rejected") counts.rejected += emission.count ?? 1;
    this.#emissions.push(emission);
    this.#load += LOAD_PER_EMITTED_CHAR * emission.json.length;
  }

  /** Ends the slice, and hands over all that it has emitted. */
  drain(): Emission[] {
    const emissions = this.#emissions;
    this.#emissions = [];
    this.#load = 0;
    return emissions;
  }

  expiredBy(watermark: number): number {
    const { operation, time } = this.#plan;
    if (operation.type !== "window" || time.domain === "processing") return START_OF_TIME;
    return Math.max(this.#memo.expiredThrough ?? START_OF_TIME, watermark - operation.latenessMs);
  }

  /** Null for `windowAll`. */
  publicKey(key: string): string | null {
    return this.#plan.keyOf ? key : null;
  }
}
