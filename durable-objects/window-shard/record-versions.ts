import type { Aggregate } from "../../src/aggregates/aggregate.ts";
import {
  carriedInto,
  keptByEither,
  listMembers,
  type Members,
  membersOf,
  originsOf,
} from "../../src/aggregates/evolution/members.ts";
import type { RecordVersions } from "../../src/aggregates/evolution/versions.ts";
import { memberName } from "../../src/aggregates/named-measurements.ts";
import { type Fingerprint, storedRecordOf, untaggedMembersIn } from "../../src/pipeline/fingerprint.ts";
import type { Plan } from "../../src/pipeline/plan.ts";
import type { Table } from "../../src/storage/table.ts";
import { hashText } from "../../src/support/hash.ts";

/** Tags lie from here to twice this, where V8 still keeps them as small integers. */
const FIRST_TAG = 2 ** 29;
/** In place of a tag: the key of format 1's record, once a deploy has changed it. */
const UNTAGGED = "untagged";

/**
 * Every record of aggregates that a shard has run, by tag, as far as its members have gone on through each deploy since.
 * A tag is a hash, so it means the same in every shard.
 */
export class StoredVersions implements RecordVersions {
  readonly current: Members;
  readonly tag: number;
  readonly untagged: Members | undefined;
  readonly #table: Table;
  readonly #read = new Map<number, Members>();
  readonly #namesSince = new Map<number, Set<string>>();
  #isStored = false;

  /** Nothing for a pipeline that stores no record. */
  static of(plan: Plan, fingerprint: Fingerprint | undefined, table: Table): StoredVersions | undefined {
    const record = storedRecordOf(plan);
    return record && new StoredVersions(record, fingerprint ?? {}, table);
  }

  private constructor(record: Aggregate, fingerprint: Fingerprint, table: Table) {
    this.current = membersOf(record);
    this.tag = tagFor(JSON.stringify(this.current), table);
    this.untagged = JSON.parse(table.get(UNTAGGED) ?? "null") ?? untaggedMembersIn(fingerprint);
    this.#table = table;
  }

  membersTagged(tag: number): Members | undefined {
    const text = tag < FIRST_TAG || this.#read.has(tag) ? undefined : this.#table.get(String(tag));
    if (text !== undefined) this.#read.set(tag, JSON.parse(text));
    return this.#read.get(tag);
  }

  hasRunSince(tag: number | null | undefined, name: string): boolean {
    if (!tag || tag === this.tag) return true;
    if (!this.#namesSince.has(tag)) {
      const members = listMembers(this.current);
      const origins = originsOf(listMembers(this.membersTagged(tag) ?? []), members);
      const kept = members.filter((_member, index) => origins[index]! >= 0);
      this.#namesSince.set(tag, new Set(kept.map(({ path, kind, settings }) => memberName(path, kind, settings))));
    }
    return this.#namesSince.get(tag)!.has(name);
  }

  /** Call it when a deploy is taken on, and in every transaction that may store an accumulator. */
  store(): void {
    if (this.#isStored) return;
    this.#isStored = true;
    const table = this.#table;
    const carry = (key: string, members: Members) => {
      const carried = JSON.stringify(carriedInto(this.current, members));
      if (carried !== JSON.stringify(members)) table.set(key, 0, carried);
    };
    for (const { key, text } of table.all()) carry(key, JSON.parse(text));
    if (this.untagged) carry(UNTAGGED, this.untagged);
    if (!this.membersTagged(this.tag)) table.set(String(this.tag), 0, JSON.stringify(this.current));
  }
}

/** A record that comes back takes a new tag, unless all of its members have gone on meanwhile. */
function tagFor(members: string, table: Table): number {
  for (let text = members; ; text += " again") {
    const tag = FIRST_TAG + (hashText(text) % FIRST_TAG);
    if ((table.get(String(tag)) ?? members) === members) return tag;
  }
}

/** Two shards' entries for one tag. One that never ran the deploy that dropped a member still counts with that member. */
export function joinVersions(mine: string | undefined, theirs: string): string {
  return mine ? JSON.stringify(keptByEither(JSON.parse(mine), JSON.parse(theirs))) : theirs;
}
