import { NEVER } from "../time/clock.ts";
import { type Duration, positiveMs } from "../time/duration.ts";
import type { State } from "../windows/context.ts";

export type Variable = [name: string, value: unknown, expiresAt?: number];

/** The `State` that users' functions get, over a list that is stored with its key or window. */
export class Variables implements State {
  readonly #list: Variable[];
  readonly #now: number;

  constructor(list: Variable[], now: number) {
    this.#list = list;
    this.#now = now;
  }

  get<T>(name: string): T | undefined {
    const variable = this.#list[this.#indexOf(name)];
    return variable && expiryOf(variable) >= this.#now ? (variable[1] as T) : undefined;
  }

  set(name: string, value: unknown, options?: { ttl?: Duration }): void {
    const index = this.#indexOf(name);
    this.#list[index < 0 ? this.#list.length : index] =
      options?.ttl === undefined ? [name, value] : [name, value, this.#now + positiveMs(options.ttl, "ttl") - 1];
  }

  delete(name: string): void {
    const index = this.#indexOf(name);
    if (index >= 0) this.#list.splice(index, 1);
  }

  #indexOf(name: string): number {
    return this.#list.findIndex((variable) => variable[0] === name);
  }
}

/** The last millisecond in which the variable can be read. */
export function expiryOf(variable: Variable): number {
  return variable[2] ?? NEVER;
}
