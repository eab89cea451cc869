import { NEVER } from "../time/clock.ts";
import { type Duration, positiveMs } from "../time/duration.ts";
import type { State } from "../windows/context.ts";
import type { CellStore } from "./cell-store.ts";
import { SortedMap, type SortedRoot } from "./sorted-map.ts";

/** `expiresAt` is the last millisecond in which it can be read. */
type Variable = [value: unknown, expiresAt?: number];
type Expiries = SortedMap<[expiresAt: number, name: string], 0>;

export type Format1Variable = [name: string, ...variable: Variable];
export type PackedKeyVariables = [values: SortedRoot, expiries: SortedRoot];

/** The `State` that users' functions get, over a map that is stored with its key or window. */
export class Variables implements State {
  readonly #values: SortedMap<string, Variable>;
  readonly #expiries: Expiries | undefined;
  readonly #now: number;

  /** A window's variables need no `expiries`, as they go with the window. */
  constructor(state: CellStore, root: SortedRoot, now: number, expiries?: Expiries) {
    this.#values = new SortedMap(state, root);
    this.#expiries = expiries;
    this.#now = now;
  }

  get<T>(name: string): T | undefined {
    const key = keyOf(name);
    const variable = this.#values.get(key);
    if (!variable || (variable[1] ?? NEVER) < this.#now) return undefined;
    // The caller may change an object in place.
    if (typeof variable[0] === "object") this.#values.set(key, variable);
    return variable[0] as T;
  }

  set(name: string, value: unknown, options?: { ttl?: Duration }): void {
    const key = keyOf(name);
    const expiresAt = options?.ttl === undefined ? undefined : this.#now + positiveMs(options.ttl, "ttl") - 1;
    this.#forgetExpiry(key);
    this.#values.set(key, expiresAt === undefined ? [value] : [value, expiresAt]);
    if (expiresAt !== undefined) this.#expiries?.set([expiresAt, key], 0);
  }

  delete(name: string): void {
    this.#forgetExpiry(keyOf(name));
    this.#values.delete(keyOf(name));
  }

  #forgetExpiry(key: string): void {
    const expiresAt = this.#expiries?.isEmpty === false ? this.#values.get(key)?.[1] : undefined;
    if (expiresAt !== undefined) this.#expiries?.delete([expiresAt, key]);
  }
}

/** A key's own variables, with those that have a `ttl` also in order of expiry. */
export class KeyVariables {
  readonly #state: CellStore;
  readonly #values: SortedMap<string, Variable>;
  readonly #expiries: Expiries;

  constructor(state: CellStore, [values, expiries]: PackedKeyVariables = [[], []]) {
    this.#state = state;
    this.#values = new SortedMap(state, values);
    this.#expiries = new SortedMap(state, expiries);
  }

  static fromFormat1(state: CellStore, list: readonly Format1Variable[]): KeyVariables {
    const variables = new KeyVariables(state, [variablesFromFormat1(state, list), []]);
    for (const [name, , expiresAt] of list) {
      if (expiresAt !== undefined) variables.#expiries.set([expiresAt, keyOf(name)], 0);
    }
    return variables;
  }

  get isEmpty(): boolean {
    return this.#values.isEmpty;
  }

  get nextExpiry(): number {
    return this.#expiries.firstKey()?.[0] ?? NEVER;
  }

  at(now: number): State {
    return new Variables(this.#state, this.#values.root, now, this.#expiries);
  }

  /** Removes up to `limit` that have expired, and returns how many. */
  expire(now: number, limit: number): number {
    let removed = 0;
    for (; removed < limit && this.nextExpiry < now; removed++) {
      const expiry = this.#expiries.firstKey()!;
      this.#expiries.delete(expiry);
      this.#values.delete(expiry[1]);
    }
    return removed;
  }

  pack(): PackedKeyVariables {
    return [this.#values.root, this.#expiries.root];
  }
}

export function variablesFromFormat1(state: CellStore, list: readonly Format1Variable[]): SortedRoot {
  const values = new SortedMap<string, Variable>(state);
  for (const [name, ...variable] of list) values.set(keyOf(name), variable);
  return values.root;
}

/** Plain JavaScript may give a number, or a missing field, as a name. It stays apart from the text that looks alike. */
function keyOf(name: unknown): string {
  return typeof name === "string" ? name : `\0${String(name)}`;
}
