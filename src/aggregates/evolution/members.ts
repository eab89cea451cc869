import { type Dependencies, mayChange } from "../../support/dependencies.ts";
import type { Aggregate } from "../aggregate.ts";

/** A record of aggregates as plain data, in the order in which its accumulator holds them. */
export type Members = [name: string, member: Member | Members][];

/** A member that is not itself a record. */
export interface Member {
  kind: string;
  settings?: Dependencies;
}

export interface NamedMember extends Member {
  /** From the outermost record inwards. */
  path: string[];
}

/** Keeps the place of a member whose state no later one may go on with. */
const DROPPED: Member = { kind: "dropped by a deploy" };

export function membersOf({ members = {} }: Aggregate): Members {
  return Object.keys(members)
    .sort()
    .map((name) => {
      const member = members[name]!;
      if (member.members) return [name, membersOf(member)];
      const { kind = "custom", stateDependsOn: settings } = member;
      return [name, { kind, ...(settings && { settings }) }];
    });
}

/** With those of nested records, depth first. */
export function listMembers(members: Members, outer: string[] = []): NamedMember[] {
  return members.flatMap(([name, member]) =>
    Array.isArray(member) ? listMembers(member, [...outer, name]) : [{ ...member, path: [...outer, name] }],
  );
}

export function hasSamePath(a: NamedMember, b: NamedMember): boolean {
  return JSON.stringify(a.path) === JSON.stringify(b.path);
}

/** For each of the members `after`, the index in `before` of the one whose state it goes on with, or -1. */
export function originsOf(before: readonly NamedMember[], after: readonly NamedMember[]): number[] {
  return after.map((member) => before.findIndex((old) => hasSamePath(old, member) && canGoOn(old, member)));
}

/** An earlier record after a deploy: each member is the one of `current` that goes on with its state, or is dropped. */
export function carriedInto(current: Members, earlier: Members): Members {
  return earlier.map(([name, member]) => {
    const heir = current.find(([other]) => other === name)?.[1];
    if (Array.isArray(member)) return [name, carriedInto(Array.isArray(heir) ? heir : [], member)];
    return [name, heir && !Array.isArray(heir) && canGoOn(member, heir) ? heir : DROPPED];
  });
}

/** Joins two copies of a record that went through different deploys. A member stays dropped only if both dropped it. */
export function keptByEither(a: Members, b: Members): Members {
  return a.map(([name, member], at) => {
    const other = b[at]![1];
    if (Array.isArray(member)) return [name, keptByEither(member, other as Members)];
    return [name, member.kind === DROPPED.kind ? other : member];
  });
}

function canGoOn({ kind, settings = {} }: Member, next: Member): boolean {
  const fits = ([name, value]: [string, string | number]) =>
    !(name in settings) || mayChange(name, String(settings[name]), String(value));
  return kind === next.kind && Object.entries(next.settings ?? {}).every(fits);
}
