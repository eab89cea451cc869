/** A value of a key's state, decoded. */
export interface Cell {
  readonly slot: number;
  value: unknown;
  changed: boolean;
  /** Its size when it was last read or saved. */
  chars: number;
}

const MAX_LISTED = 8;

/** Cells by slot. Most keys have one or two, for which a list is a fraction of a Map's size and time. */
export class Cells {
  #few: Cell[] = [];
  #many: Map<number, Cell> | undefined;

  get size(): number {
    return this.#many?.size ?? this.#few.length;
  }

  list(): readonly Cell[] {
    return this.#many ? [...this.#many.values()] : this.#few;
  }

  get(slot: number): Cell | undefined {
    if (this.#many) return this.#many.get(slot);
    for (const cell of this.#few) if (cell.slot === slot) return cell;
    return undefined;
  }

  add(cell: Cell): void {
    if (this.#few.length === MAX_LISTED) this.#many = new Map(this.#few.splice(0).map((each) => [each.slot, each]));
    if (this.#many) this.#many.set(cell.slot, cell);
    // A literal takes no more room than it needs.
    else if (this.#few.length === 0) this.#few = [cell];
    else this.#few.push(cell);
  }

  remove(slot: number): Cell | undefined {
    const cell = this.get(slot);
    if (this.#many) this.#many.delete(slot);
    else if (cell) this.#few.splice(this.#few.indexOf(cell), 1);
    return cell;
  }
}
