import type { Bequest, Move, Parcel } from "../../../src/protocol/rescale-api.ts";
import type { SavedRecord } from "../../../src/protocol/savepoint-format.ts";
import type { Journal } from "../../../src/storage/journal.ts";
import type { Entry } from "../../../src/storage/run.ts";
import type { OutboxSender } from "../outbox-sender.ts";
import type { ActorMemo } from "../state.ts";

/** An object's part in the move that is under way. An object that is not needed any more keeps it, and stays frozen. */
export interface MoveMemo extends Move {
  isOpen: boolean;
  /** What it leaves to the new objects. */
  bequest: Bequest;
  /** The outbox's entries before this are from before the move. */
  outboxEnd: number;
  /** The consumers that get no later entry yet. */
  held: string[];
  /** What has yet to arrive: of each old object's table, the entries below a position. */
  awaited: Awaited[];
  /** How many of those there were at first. */
  expected: number;
}

export interface Awaited {
  source: number;
  table: string;
  below: number;
}

export interface MovableMemo extends ActorMemo {
  /** Of the last move that it took part in. */
  epoch?: number;
  move?: MoveMemo;
}

/** While a move is under way: keys that were fetched ahead of their turn, with how far each has been copied. */
export const FETCHED_TABLE = { fetched: { number: 13, orders: 0 } };

/** What a role adds to a move. */
export interface MovableRole<Memo extends MovableMemo, Name extends string> {
  /** Each table that moves, in the order in which they do, and the empty table that it changes places with. */
  tables: [live: Name, former: Name][];
  /** Which of `count` objects holds an entry. Nothing if each of them gets a share of it. */
  ownerOf(table: string, key: () => string, hash: number, count: number): number | undefined;
  /** The old objects that a new one takes state from. */
  sourcesOf(move: Move, target: number): number[];
  /** Whether the object is one of those that hold the state under a count. */
  isHolder(count: number): boolean;
  /** As it freezes. It may refuse. */
  bequeath(journal: Journal<Memo, Name>): Omit<Bequest, "held">;
  inherit(journal: Journal<Memo, Name>, bequest: Bequest): void;
  /** In a transaction: stores entries that have arrived. */
  take(parcel: Parcel, entries: Entry[], move: Move, now: number): void;
  /** Absent for an object with no outbox. */
  output?(): Pick<OutboxSender, "owedBefore" | "hurry">;
}

export function recordOf(table: string, { key, slot, text, times }: Entry): SavedRecord {
  return [table, key, slot, text, times] as SavedRecord;
}
