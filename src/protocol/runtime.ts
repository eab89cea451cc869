import type { Topology } from "../pipeline/topology.ts";
import type { Address } from "./address.ts";

/** What an isolate remembers of pipelines, by name. It only spares calls, and may be lost at any time. */
export interface Notes {
  /** Their stored state is known to fit their definition. */
  verified: Set<string>;
  /** They were last heard to have all the sources they may, so each batch must ask first. */
  crowded: Set<string>;
  /** When their shards were last told to pause keys' own watermarks. */
  pausedAt: Map<string, number>;
  /** Until when their collectors are too busy for medium batches. */
  declinedUntil: Map<string, number>;
  /** By collector. */
  loads: Map<string, Load>;
}

/** How a collector is keeping up with this isolate's small batches. */
export interface Load {
  /** Those that have no answer yet, oldest first. */
  waiting: Set<{ since: number }>;
  /** Answers in the second that began at `from`, and in the one before. */
  answers: { from: number; count: number; before: number };
  overloadedUntil: number;
  /** The sources that were turned away. */
  heldBack: Set<string>;
}

export function emptyNotes(): Notes {
  return { verified: new Set(), crowded: new Set(), pausedAt: new Map(), declinedUntil: new Map(), loads: new Map() };
}

/** All that the edge needs from its surroundings: Cloudflare in production, a seeded fake in the simulation. */
export interface Runtime {
  readonly topology: Topology;
  readonly notes: Notes;
  now(): number;
  sleep(ms: number): Promise<void>;
  /** Short, and safe in a file name. */
  randomId(): string;
  /** Runs `answer` in the object. A rejection that has `retryable: true` may be tried again. */
  call(address: Address, method: string, args: unknown[]): Promise<Answer>;
}

/** A refusal travels as data, since RPC keeps only an error's message. */
export type Answer = { value: unknown } | { problem: [status: number, detail: string, extra: Record<string, unknown>] };
