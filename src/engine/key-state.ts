import type { Resident } from "../storage/cache.ts";
import type { Table } from "../storage/table.ts";
import type { ByKey } from "../support/by-key.ts";
import { decode } from "../support/codec.ts";
import { CellStore } from "./cell-store.ts";
import type { WaitingEvents } from "./intake/waiting-events.ts";
import type { KeyClock } from "./key-clock.ts";
import { type Format1Variable, KeyVariables, type PackedKeyVariables } from "./variables.ts";

/** How an operator's own record of a key is stored. `state` is for the head's sorted maps. */
export interface HeadCodec<Head> {
  createHead(state: CellStore): Head;
  pack(head: Head): unknown;
  unpack(packed: unknown, state: CellStore): Head;
}

interface Extras {
  state?: PackedKeyVariables;
  clock?: KeyClock;
  waiting?: WaitingEvents;
  /** Format 1's place for `state`. */
  variables?: Format1Variable[];
}

/** The first line of a key's entry. A small key's cells follow, a line each. The head is null if no operator has run. */
type StoredHead = [head: unknown, lastSlot: number, extras?: Extras];

/** All that is kept for one key: an operator's head, the user's state, and the cells that those refer to. */
export class KeyState<Head> extends CellStore implements Resident {
  head: Head;
  variables: KeyVariables | undefined;
  clock: KeyClock | undefined;
  waiting: WaitingEvents | undefined;
  /** The open windows that the shard's count holds for this key. */
  countedWindows = 0;
  chargedBytes = 0;
  isKeptBriefly = false;
  readonly #residents: ByKey<KeyState<Head>>;
  /** The head as it was last saved. Most batches change only a cell. */
  #filed: { head: string; times: readonly number[] } | undefined;
  #entryChars = 0;

  constructor(key: string, table: Table, codec: HeadCodec<Head>, residents: ByKey<KeyState<Head>>) {
    super(key, table);
    this.#residents = residents;
    const text = table.get(key);
    if (text === undefined) {
      this.head = codec.createHead(this);
      return;
    }
    const [headText, ...cells] = text.split("\n");
    const [head, lastSlot, extras] = decode<StoredHead>(headText!);
    this.lastSlot = lastSlot;
    this.#entryChars = text.length;
    this.readInline(cells);
    this.head = head === null ? codec.createHead(this) : codec.unpack(head, this);
    this.clock = extras?.clock;
    this.waiting = extras?.waiting;
    if (extras?.state) this.variables = new KeyVariables(this, extras.state);
    else if (extras?.variables) this.variables = KeyVariables.fromFormat1(this, extras.variables);
  }

  /** A guess at the heap that it takes. */
  get bytes(): number {
    return 800 + 4 * this.#entryChars + this.cellBytes + this.derivedBytes;
  }

  /** Whether it holds anything beside its operator's head. */
  get hasExtras(): boolean {
    return this.clock !== undefined || this.waiting !== undefined || this.variables?.isEmpty === false;
  }

  /** Writes the changes to the table. If a value cannot be stored, it throws and has written nothing. */
  save(codec: HeadCodec<Head>, timesOf: (state: KeyState<Head>) => readonly number[]): void {
    if (this.headChanged) this.#filed = undefined;
    if (this.hasCellsApart && !this.headChanged) {
      this.saveCellsApart();
      return;
    }
    this.#filed ??= { head: this.#encodeHead(codec.pack(this.head)), times: timesOf(this) };
    let text = this.withCellsInline(this.#filed.head);
    if (text === undefined) {
      this.saveCellsApart();
      text = this.#filed.head;
    }
    this.table.set(this.key, 0, text, this.#filed.times);
    this.#entryChars = text.length;
    this.headChanged = false;
  }

  /** Removes a key that has nothing left. */
  erase(): void {
    if (this.hasCellsApart) this.saveCellsApart();
    if (this.#entryChars > 0) this.table.delete(this.key);
  }

  evict(): void {
    this.#residents.delete(this.key);
  }

  #encodeHead(head: unknown): string {
    const stored: StoredHead = [head, this.lastSlot];
    const { variables, clock, waiting } = this;
    if (this.hasExtras) {
      const state = variables?.isEmpty === false && variables.pack();
      stored.push({ ...(state && { state }), ...(clock && { clock }), ...(waiting && { waiting }) });
    }
    return this.encodeBounded(stored);
  }
}
