import { partitionPoint } from "../support/sorted.ts";

/** A value of a key's state, decoded. */
export interface Cell {
  readonly slot: number;
  value: unknown;
  changed: boolean;
  chars: number;
}

/** Cells by slot. Most keys have one or two, for which a list is a fraction of a Map's size and time. */
export class Cells {
  /** Ascending by slot. */
  all: Cell[] = [];

  get(slot: number): Cell | undefined {
    const cell = this.all[this.#placeOf(slot)];
    return cell?.slot === slot ? cell : undefined;
  }

  add(cell: Cell): void {
    // A literal takes no more room than it needs.
    if (this.all.length === 0) this.all = [cell];
    else this.all.splice(this.#placeOf(cell.slot), 0, cell);
  }

  remove(slot: number): Cell | undefined {
    const place = this.#placeOf(slot);
    return this.all[place]?.slot === slot ? this.all.splice(place, 1)[0] : undefined;
  }

  #placeOf(slot: number): number {
    const { all } = this;
    // Slots are given out in a row, so the distance from the last is nearly always right.
    const guess = all.length > 0 ? all.length - 1 - (all[all.length - 1]!.slot - slot) : 0;
    if (guess >= 0 && guess < all.length && all[guess]!.slot === slot) return guess;
    return partitionPoint(all.length, (index) => all[index]!.slot < slot);
  }
}
