import type { Caches } from "../engine/storage/cache.ts";
import type { Disk } from "../engine/storage/disk.ts";
import type { Topology } from "../pipeline/topology.ts";

export type Role = "shard" | "coordinator" | "relay" | "feed";

/** Which object of which pipeline. */
export interface Address {
  pipeline: string;
  role: Role;
  index: number;
}

/** What an isolate remembers of pipelines, by name. It only spares calls, and may be lost at any time. */
export interface Notes {
  /** Their stored state is known to fit their definition. */
  verified: Set<string>;
  /** They were last heard to have all the sources they may, so each batch must ask first. */
  crowded: Set<string>;
}

export function emptyNotes(): Notes {
  return { verified: new Set(), crowded: new Set() };
}

/** All that the edge needs from its surroundings: Cloudflare in production, a seeded fake in the simulation. */
export interface World {
  readonly topology: Topology;
  readonly notes: Notes;
  now(): number;
  sleep(ms: number): Promise<void>;
  /** Short, and safe in a file name. */
  randomId(): string;
  /** Runs `answer` in the object. A rejection that has `retryable: true` may be tried again. */
  call(address: Address, method: string, args: unknown[]): Promise<Answer>;
}

/** What an object needs beside that. */
export interface Host extends World {
  readonly disk: Disk;
  readonly caches: Caches;
  /** The Worker's bindings, for sinks. */
  readonly env: unknown;
  /** How far apart a busy object keeps its alarms. A manual clock has no need to, and runs each timer on time. */
  readonly alarmSpacingMs: number;
  /** Null clears the alarm. It is undone with the transaction that it is called in. */
  setAlarm(time: number | null): void;
  /** Keeps the object alive for work that no caller waits for. */
  background(work: Promise<unknown>): void;
  /** Rejects if `work` takes longer than `ms`, and leaves no timer behind if it does not. */
  within<T>(ms: number, work: () => Promise<T>): Promise<T>;
  /** Reports a failure that no caller will hear of. */
  warn(error: unknown): void;
}

/** A refusal travels as data, since RPC keeps only an error's message. */
export type Answer = { value: unknown } | { problem: [status: number, detail: string, extra: Record<string, unknown>] };

/** A Durable Object's name. State is found by it, so it must never change. */
export function nameOf({ pipeline, role, index }: Address): string {
  return `${pipeline}/${role}/${index}`;
}

export function addressOf(name: string): Address {
  const [pipeline, role, index] = name.split("/");
  return { pipeline: pipeline!, role: role as Role, index: Number(index) };
}
