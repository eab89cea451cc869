import { Problem } from "../support/errors.ts";
import type { Address } from "./address.ts";
import type { SavedRecord } from "./savepoint-format.ts";

/** One change of the number of shards or relays. With no relays, the coordinator holds the senders. */
export interface Move {
  role: "shard" | "relay";
  /** When it began, by the coordinator's clock. It rises from move to move. */
  epoch: number;
  from: number;
  to: number;
}

/** The steps of a move in an object that gives or takes state. Each may come twice, or late. */
export interface HandoverApi {
  /** Stops the object, and sets its tables aside to be read. */
  freeze(move: Move): Bequest;
  /** Starts it as one of the new objects, with empty tables. */
  open(move: Move, bequest: Bequest): void;
  /** What it wants next, until it has everything. */
  nextOrder(epoch: number): Order | undefined;
  read(order: Order, maxBytes: number): Parcel;
  /** Returns what `nextOrder` would. */
  receive(epoch: number, parcels: Parcel[]): Order | undefined;
  /** The consumers that have yet to take its output from before the move. */
  owed(epoch: number): string[];
  /** Lets output go to every consumer but these. */
  release(epoch: number, stillHeld: string[]): void;
  /** Deletes what was set aside. */
  finish(epoch: number): void;
}

export const HANDOVER_STEPS: (keyof HandoverApi)[] = [
  "freeze",
  "open",
  "nextOrder",
  "read",
  "receive",
  "owed",
  "release",
  "finish",
];

/** The little that every new object needs before it can start. */
export interface Bequest {
  records: SavedRecord[];
  /** Consumers that have yet to take earlier output. New output waits, so that a key's results keep their order. */
  held: string[];
  /** For shards: what their accumulators mean. */
  fingerprint?: Record<string, string>;
  /** For shards: the watermark was following the wall clock. */
  quiet?: boolean;
  /** For shards: when their state began. */
  begunAt?: number;
  filing?: Filing;
}

/** A key, and the position in its table from which on it has been copied. */
export type KeyProgress = [key: string, below: number];

/**
 * Asks an old object for entries of one table: the next below a position, or else those of some keys. Tables are copied
 * from the top down, so a key's first slot comes last, and nothing leads to a key that is half there.
 */
export interface Order {
  epoch: number;
  source: number;
  address: Address;
  target: number;
  table: string;
  below: number;
  keys?: KeyProgress[];
}

/** The answer to an order, with how far it got. */
export interface Parcel extends Pick<Order, "source" | "table" | "below" | "keys"> {
  /** A packed run. */
  entries: Uint8Array;
  filing?: Filing;
}

/** The settings by which a shard's keys are filed. */
export interface Filing {
  filedBy?: string;
  latenessMs?: number;
}

/** What an object that is taking state says of itself in its status. */
export interface ArrivalStatus {
  /** From 0 to 1. */
  copied: number;
  held: string[];
}

/** A move as the coordinator lists it. */
export interface ListedMove extends Move {
  /** Every new object has started. */
  isOpen?: true;
}

/** The coordinator's list of moves. */
export interface MoveListApi {
  /** The move that is under way, or a new one if the deployed count is not the stored one. */
  current(role: Move["role"]): ListedMove | undefined;
  noteOpened(move: Move): void;
  noteFinished(move: Move): void;
  /** Refuses unless the deployed number of shards has started. */
  requireShards(): void;
}

export const MOVE_LIST_STEPS: (keyof MoveListApi)[] = ["current", "noteOpened", "noteFinished", "requireShards"];

/** The object that moves senders. The coordinator cannot, since relays call it. */
export interface MoverApi {
  start(): void;
}

export const MOVER_METHODS: (keyof MoverApi)[] = ["start"];

/** How many objects hold the state under a count. */
export function holderCount(count: number): number {
  return Math.max(1, count);
}

export function holderAt(pipeline: string, role: Move["role"], count: number, index: number): Address {
  return { pipeline, role: count === 0 ? "coordinator" : role, index };
}

export function rescaling(pipeline: string, detail = "try again shortly"): Problem {
  return new Problem(503, `pipeline "${pipeline}" is moving its state to other objects; ${detail}`, {
    retryAfter: 1,
    rescaling: true,
  });
}

/** Objects of one role never call each other, so the caller fetches these and calls again. */
export function lacking(orders: Order[]): Problem {
  return new Problem(503, "some of the state has yet to arrive", { retryAfter: 1, lacking: orders });
}

export function outputHeld(consumer: string): Problem {
  const detail = `output from before a change of shards has yet to reach ${consumer}; try again shortly`;
  return new Problem(503, detail, { retryAfter: 1, rescaling: true });
}
