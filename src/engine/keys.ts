import { Budget } from "../storage/cache.ts";
import type { Table } from "../storage/table.ts";
import { ByKey } from "../support/by-key.ts";
import { EVENT_TIME, NEVER, START_OF_TIME, WALL_TIME } from "../time/clock.ts";
import type { KeyClocks } from "./key-clock.ts";
import { KeyState } from "./key-state.ts";
import type { Operator } from "./operators/operator.ts";

/** A key that takes more than this keeps only its head in memory between visits. */
const MAX_RESIDENT_BYTES = 4 * 1024 * 1024;

/**
 * In a table with this many pages, few keys come again while they are cached, and keeping them all only makes work for
 * the garbage collector. So one in so many is kept, which soon takes in the busy keys, and the others only briefly.
 */
const SELECTIVE = { fromPages: 1024, keepsOneIn: 16, briefBytes: 128 * 1024 };

/** Every key's state: decoded while the budget allows, and filed in the table under the times when it is due. */
export class Keys<Head> {
  readonly #table: Table;
  readonly #budget: Budget;
  readonly #operator: Operator<Head>;
  readonly #clocks: KeyClocks | undefined;
  readonly #residents = new ByKey<KeyState<Head>>();
  readonly #briefBudget = new Budget(SELECTIVE.briefBytes);
  #misses = 0;

  constructor(table: Table, budget: Budget, operator: Operator<Head>, clocks: KeyClocks | undefined) {
    this.#table = table;
    this.#budget = budget;
    this.#operator = operator;
    this.#clocks = clocks;
  }

  /** Says which different keys are about to be opened, since a large table reads many more cheaply than each alone. */
  prefetch(keys: readonly string[]): void {
    this.#table.prefetch(keys, (key) => !this.#residents.get(key));
  }

  /** Follow it with `save` or `discard`. */
  open(key: string): KeyState<Head> {
    let state = this.#residents.get(key);
    if (!state) {
      state = new KeyState(key, this.#table, this.#operator, this.#residents);
      state.countedWindows = this.#operator.countWindows(state.head);
      state.isKeptBriefly = this.#table.pageCount >= SELECTIVE.fromPages && ++this.#misses % SELECTIVE.keepsOneIn > 0;
      this.#residents.add(state);
    }
    return state;
  }

  /** Returns the change in the number of open windows. If it throws, nothing was saved. */
  save(state: KeyState<Head>): number {
    const operator = this.#operator;
    const before = state.countedWindows;
    if (state.headChanged) state.countedWindows = operator.countWindows(state.head);
    if (operator.isEmpty(state.head) && !state.hasExtras) {
      state.erase();
      this.discard(state);
    } else {
      state.save(operator, this.#timesOf);
      if (state.cellBytes > MAX_RESIDENT_BYTES) state.shed();
      this.#budgetOf(state).charge(state, state.bytes);
    }
    return state.countedWindows - before;
  }

  /** Forgets whatever was done to the key since it was last saved. */
  discard(state: KeyState<Head>): void {
    this.#budgetOf(state).release(state);
    state.evict();
  }

  #budgetOf({ isKeptBriefly }: KeyState<Head>): Budget {
    return isKeptBriefly ? this.#briefBudget : this.#budget;
  }

  readonly #timesOf = ({ head, variables, clock, waiting }: KeyState<Head>): number[] => {
    if (waiting) return [START_OF_TIME, NEVER];
    const eventTimer = this.#operator.nextTimer(head, EVENT_TIME);
    const wallTimer = Math.min(this.#operator.nextTimer(head, WALL_TIME), variables?.nextExpiry ?? NEVER);
    if (!clock) return [eventTimer, wallTimer];
    // Timers on the wall clock run once their millisecond is over.
    const wakesAt = (this.#clocks?.wakesAt(clock, eventTimer) ?? NEVER) - 1;
    return [clock.firing ? START_OF_TIME : eventTimer, Math.min(wallTimer, wakesAt)];
  };
}
