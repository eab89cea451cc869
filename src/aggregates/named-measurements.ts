import { type Dependencies, isOneWay } from "../support/dependencies.ts";
import type { Aggregate } from "./aggregate.ts";
import type { RecordVersions } from "./evolution/versions.ts";
import { measuredFormOf, originalFormOf } from "./measured.ts";

/**
 * All that is left of an event that was stored as numbers: for each member of the aggregate that took it, by the member's
 * name, its measurement or null. A later deploy, whose aggregate has other members, can still take that. For a
 * record, `record` is the tag of the version that took it.
 */
export type NamedMeasurements = Readonly<Record<string, number | null>>;

/** Each member's name, and whether it has a measurement, in the order of the measurements. Then any record's tag. */
export type Columns = readonly (readonly [name: string, isMeasured: boolean, constant?: number])[];

/** How many measurements an event has. */
export function widthOf(columns: Columns): number {
  return columns.filter(([, isMeasured]) => isMeasured).length;
}

export function withRecordTag(columns: Columns, versions: RecordVersions | undefined): Columns {
  return versions ? [...columns, ["record", false, versions.tag]] : columns;
}

/** Nothing for a member that did not take the event, or that a deploy has dropped since. */
export function measurementOf(
  named: NamedMeasurements,
  member: string,
  versions: RecordVersions | undefined,
): number | null | undefined {
  return !versions || versions.hasRunSince(named.record, member) ? named[member] : undefined;
}

/** A record that knows which of its members have missed events. */
export interface Evolving extends Aggregate {
  /** Marks each member that has no part in the event as having missed one. In the record that it returns, those give null. */
  missing?(accumulator: unknown, named: NamedMeasurements): [accumulator: unknown, record: Aggregate];
}

/**
 * `path` leads to the member from the outermost record inwards. A setting is part of the name if a change in it makes
 * another member, which has not checked the measurement.
 */
export function memberName(path: readonly string[], kind = "custom", settings: Dependencies = {}): string {
  const fixed = Object.entries(settings).filter(([name]) => !isOneWay(name));
  return [...path.map((step) => JSON.stringify(step)), kind, ...fixed.flat()].join(": ");
}

/** Nothing unless every member is built in and measured, so that taking an event needs neither it nor the user's code. */
export function columnsOf(aggregate: Aggregate, path: readonly string[] = []): Columns | undefined {
  const { members, kind, stateDependsOn } = aggregate;
  const form = measuredFormOf(aggregate, "merge", "createAccumulator");
  if (!form || form.keepsEvents || form.keepsValues) return undefined;
  if (!members) return [[memberName(path, kind, stateDependsOn), form.measures.length > 0]];
  const inner = Object.keys(members)
    .sort()
    .map((name) => columnsOf(members[name]!, [...path, name]));
  return inner.includes(undefined) ? undefined : (inner as Columns[]).flat();
}

/** The same as `add` with the event. */
export function addNamed(aggregate: Evolving, accumulator: unknown, named: NamedMeasurements): unknown {
  const [parts, record] = aggregate.missing?.(accumulator, named) ?? [accumulator, aggregate];
  return addToMember(record, parts, named, []);
}

function addToMember(member: Aggregate, accumulator: unknown, named: NamedMeasurements, path: string[]): unknown {
  const { members, kind, stateDependsOn } = member;
  if (members) {
    const parts = accumulator as unknown[];
    for (const [index, name] of Object.keys(members).sort().entries())
      parts[index] = addToMember(members[name]!, parts[index], named, [...path, name]);
    return parts;
  }
  const form = originalFormOf(member);
  if (!form) throw new Error(`${kind} is no longer the built-in aggregate that took the event`);
  const value = named[memberName(path, kind, stateDependsOn)] ?? Number.NaN;
  return form.add(accumulator, { measurement: () => value, event: undefined }, 0);
}
