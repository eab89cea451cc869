import { type Aggregate, toAggregate } from "../aggregate.ts";
import { measuredFormOf, withMeasuredForm } from "../measured.ts";
import { type Evolving, measurementOf, memberName } from "../named-measurements.ts";
import { listMembers, type Members, originsOf } from "./members.ts";
import type { RecordVersions } from "./versions.ts";

/** Each member's accumulator; then, if some members have missed events, their indexes; and last the record's tag. */
type Parts = unknown[];

/**
 * A record that also takes accumulators of its earlier versions. A member that has missed any of an accumulator's events
 * gives null, and so it does in whatever that accumulator is merged into. Nothing is rewritten at a deploy.
 */
export function evolving(aggregate: Aggregate, versions: RecordVersions): Aggregate {
  const record = aggregate as Aggregate<unknown, Parts>;
  const { current, tag } = versions;
  const size = current.length;
  const listed = listMembers(current);
  const names = listed.map(({ path, kind, settings }) => memberName(path, kind, settings));
  const origins = new WeakMap<Members, number[]>();
  const variants = new Map([["", record]]);

  const missingIn = (parts: Parts, count = size) => (parts.length > count + 1 ? (parts[count] as number[]) : []);
  const tagged = (parts: Parts, missing: number[]) => (missing.length > 0 ? [...parts, missing, tag] : [...parts, tag]);

  function upToDate(parts: Parts): Parts {
    const last = parts[parts.length - 1];
    if (last === tag) return parts;
    const own = typeof last === "number" ? versions.membersTagged(last) : undefined;
    const members = own ?? versions.untagged;
    if (!members) throw new Error("the window's accumulator was stored by a record of aggregates that is not known");
    if (!origins.has(members)) origins.set(members, originsOf(listMembers(members), listed));
    return rearranged(parts, members, own ? missingIn(parts, own.length) : [], origins.get(members)!);
  }

  function rearranged(parts: Parts, members: Members, missed: number[], originsOfCurrent: number[]): Parts {
    const values = flatten(parts, members);
    const sources = originsOfCurrent.map((origin) => (missed.includes(origin) ? -1 : origin));
    const kept = sources.map((origin) => (origin < 0 ? null : values[origin]));
    const missing = sources.flatMap((origin, index) => (origin < 0 ? [index] : []));
    return tagged(nest(kept.values(), current), missing);
  }

  function recordWithout(missing: number[]): typeof record {
    const name = missing.join();
    if (!variants.has(name)) {
      const isMissing = listed.map((_member, index) => missing.includes(index));
      variants.set(name, withNulls(record, isMissing.values()) as typeof record);
    }
    return variants.get(name)!;
  }

  const recordFor = (parts: Parts) => (parts[size] === tag ? record : recordWithout(missingIn(parts)));
  const evolved: Aggregate<unknown, Parts> & Pick<Evolving, "missing"> = {
    ...record,
    // A record that has lost its merge must still join the parts of a large accumulator, but may make no more.
    ordered: record.ordered || !record.merge,
    createAccumulator() {
      const parts = record.createAccumulator();
      parts.push(tag);
      return parts;
    },
    add(stored, event, stamp) {
      const parts = upToDate(stored);
      return recordFor(parts).add(parts, event, stamp);
    },
    merge(first, second) {
      const [a, b] = [upToDate(first), upToDate(second)];
      const isWhole = a[size] === tag && b[size] === tag;
      const missing = isWhole ? [] : [...new Set([...missingIn(a), ...missingIn(b)])].sort((x, y) => x - y);
      return tagged((isWhole ? record : recordWithout(missing)).merge!(a, b), missing);
    },
    getResult(stored) {
      const parts = upToDate(stored);
      return recordFor(parts).getResult(parts);
    },
    missing(stored, named) {
      const before = upToDate(stored as Parts);
      const own = names.map((name, index) => (measurementOf(named, name, versions) === undefined ? -1 : index));
      const parts = rearranged(before, current, missingIn(before), own);
      return [parts, recordFor(parts)];
    },
  };
  const measured = measuredFormOf(record);
  return withMeasuredForm(
    evolved,
    measured && {
      measures: measured.measures,
      add(stored, from, first) {
        const parts = upToDate(stored as Parts);
        return (parts[size] === tag ? measured : measuredFormOf(recordFor(parts))!).add(parts, from, first);
      },
    },
  );
}

function flatten(parts: Parts, members: Members): unknown[] {
  return members.flatMap(([, member], at) =>
    Array.isArray(member) ? flatten(parts[at] as Parts, member) : [parts[at]],
  );
}

function nest(values: Iterator<unknown>, members: Members): Parts {
  return members.map(([, member]) => (Array.isArray(member) ? nest(values, member) : values.next().value));
}

/** `isMissing` says, member by member and depth first, which give null. */
function withNulls(aggregate: Aggregate, isMissing: Iterator<boolean>): Aggregate {
  const { members } = aggregate;
  if (!members) return isMissing.next().value ? nullInPlaceOf(aggregate) : aggregate;
  const replaced = { ...members };
  for (const name of Object.keys(members).sort()) replaced[name] = withNulls(members[name]!, isMissing);
  return toAggregate(replaced);
}

/** It keeps the member's measures, so that the other members' stay where the edge puts them. */
function nullInPlaceOf(member: Aggregate): Aggregate {
  const none = () => null;
  const measures = measuredFormOf(member)?.measures ?? [];
  const aggregate = { createAccumulator: none, add: none, merge: none, getResult: none };
  return withMeasuredForm(aggregate, { measures, add: none });
}
