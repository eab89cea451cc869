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

function canGoOn({ kind, settings = {} }: Member, next: Member): boolean {
  const fits = ([name, value]: [string, string | number]) =>
    !(name in settings) || mayChange(name, String(settings[name]), String(value));
  return kind === next.kind && Object.entries(next.settings ?? {}).every(fits);
}
