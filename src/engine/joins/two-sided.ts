import type { Element } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";
import type { Contents, Held } from "../operators/contents.ts";
import { Listed } from "../operators/listed.ts";

/** A window's events as two lists, one for each side of a join. `held` has the `Held` of each. */
export class TwoSided implements Contents {
  readonly #list = new Listed(false);

  add(state: CellStore, held: Held, element: Element): void {
    this.#list.add(state, opened(held)[element.side]!, element);
  }

  merge(state: CellStore, into: Held, from: Held): void {
    for (const [side, own] of (from.splice(0) as Held[]).entries()) this.#list.merge(state, opened(into)[side]!, own);
  }

  duplicate(state: CellStore, held: Held): Held {
    return (held as Held[]).map((own) => this.#list.duplicate(state, own));
  }

  read(state: CellStore, held: Held): unknown {
    return sidesOf(held).map((own) => ({ ...this.#list.read(state, own), chars: own[1] ?? 0 }));
  }

  salvage(state: CellStore, held: Held): unknown {
    const [left, right] = sidesOf(held).map((own) => this.#list.salvage(state, own));
    return { left, right };
  }

  clear(state: CellStore, held: Held): void {
    for (const own of held.splice(0) as Held[]) this.#list.clear(state, own);
  }

  fromFlat(state: CellStore, sides: string[][]): Held {
    return sides.map((lines) => this.#list.fromFlat(state, [lines]));
  }
}

function sidesOf(held: Held): Held[] {
  return held.length > 0 ? (held as Held[]) : [[], []];
}

function opened(held: Held): Held[] {
  if (held.length === 0) held.push([], []);
  return held as Held[];
}
