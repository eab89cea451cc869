import { type Dependencies, mayChange } from "../../support/dependencies.ts";
import type { Aggregate } from "../aggregate.ts";
import { seriesOf } from "../series/series.ts";

/** A record of aggregates as plain data, in the order in which its accumulator holds them. */
export type Members = [name: string, member: Member | Members][];

/** A member that is not itself a record. */
export interface Member {
  kind: string;
  settings?: Dependencies;
  /** A series also keeps readings beside its windows, which a deploy cannot make up. */
  isSeries?: true;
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
      return [name, { kind, ...(settings && { settings }), ...(seriesOf(member) && { isSeries: true as const }) }];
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

/** The changes to a record that are refused, each as a phrase. */
export function changesOfSeries(stored: Members, current: Members): string[] {
  const seriesIn = (members: Members) => listMembers(members).filter(({ isSeries }) => isSeries);
  const [before, after] = [seriesIn(stored), seriesIn(current)];
  if (before.length === after.length && !originsOf(before, after).includes(-1)) return [];
  const describe = (series: NamedMember[]) => series.map(describeMember).join(", ") || "none";
  return [`the record's series from ${describe(before)} to ${describe(after)}`];
}

export function describeMember({ path, kind, settings = {} }: NamedMember): string {
  const details = Object.entries(settings).map(([name, value]) => `${name} ${value}`);
  return `${path.join(".")}: ${kind}${details.length > 0 ? ` (${details.join("; ")})` : ""}`;
}

function canGoOn({ kind, settings = {} }: Member, next: Member): boolean {
  const fits = ([name, value]: [string, string | number]) =>
    !(name in settings) || mayChange(name, String(settings[name]), String(value));
  return kind === next.kind && Object.entries(next.settings ?? {}).every(fits);
}
