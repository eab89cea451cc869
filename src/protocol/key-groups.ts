import type { Plan } from "../pipeline/plan.ts";
import { hashText } from "../support/hash.ts";

/** Fixed for good: a key's group is what lets its state move to another shard count. */
const KEY_GROUPS = 1024;

export function groupOf(key: string): number {
  return hashText(key) % KEY_GROUPS;
}

export function shardOfGroup(group: number, shards: number): number {
  return Math.floor((group * shards) / KEY_GROUPS);
}

export function shardOfHash(hash: number, shards: number): number {
  return shardOfGroup(hash % KEY_GROUPS, shards);
}

export function shardOf(key: string, shards: number): number {
  return shardOfGroup(groupOf(key), shards);
}

/** The groups that a shard owns, from the first up to but not including the second. */
export function groupsOf(shard: number, shards: number): [from: number, to: number] {
  return [Math.ceil((shard * KEY_GROUPS) / shards), Math.ceil(((shard + 1) * KEY_GROUPS) / shards)];
}

/** The shards that own any of a range of groups. */
export function shardsOver([from, to]: readonly [number, number], shards: number): number[] {
  const first = shardOfGroup(from, shards);
  return Array.from({ length: shardOfGroup(to - 1, shards) - first + 1 }, (_, offset) => first + offset);
}

export function relayOf(sender: string, relays: number): number {
  return hashText(sender) % relays;
}

export function shardIndexes({ shards }: Plan): number[] {
  return Array.from({ length: shards }, (_, index) => index);
}

/** The pause between one object's calls that keeps `callers` of them, or calls to as many, to 250 a second. */
export function paceMs(callers: number): number {
  return 4 * callers;
}
