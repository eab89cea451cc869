import type { Aggregate } from "../../src/aggregates/aggregate.ts";
import type { RecordVersions } from "../../src/aggregates/evolution/evolving.ts";
import { type Members, membersOf } from "../../src/aggregates/evolution/members.ts";
import { type Fingerprint, storedRecordOf, untaggedMembersIn } from "../../src/pipeline/fingerprint.ts";
import type { Plan } from "../../src/pipeline/plan.ts";
import type { Table } from "../../src/storage/table.ts";
import { hashText } from "../../src/support/hash.ts";

/** Tags lie from here to twice this, where V8 still keeps them as small integers. */
const FIRST_TAG = 2 ** 29;

/** Every record of aggregates that a shard has run, by tag. A tag is a hash, so it means the same in every shard. */
export class StoredVersions implements RecordVersions {
  readonly current: Members;
  readonly tag: number;
  readonly untagged: Members | undefined;
  readonly #table: Table;
  readonly #read = new Map<number, Members>();

  /** Nothing for a pipeline that stores no record. */
  static of(plan: Plan, fingerprint: Fingerprint | undefined, table: Table): StoredVersions | undefined {
    const record = storedRecordOf(plan);
    return record && new StoredVersions(record, fingerprint ?? {}, table);
  }

  private constructor(record: Aggregate, fingerprint: Fingerprint, table: Table) {
    this.current = membersOf(record);
    this.tag = FIRST_TAG + (hashText(JSON.stringify(this.current)) % FIRST_TAG);
    this.untagged = untaggedMembersIn(fingerprint);
    this.#table = table;
  }

  membersTagged(tag: number): Members | undefined {
    const text = tag < FIRST_TAG || this.#read.has(tag) ? undefined : this.#table.get(String(tag));
    if (text !== undefined) this.#read.set(tag, JSON.parse(text));
    return this.#read.get(tag);
  }

  /** Call it in every transaction that may store an accumulator. */
  store(): void {
    if (!this.membersTagged(this.tag)) this.#table.set(String(this.tag), 0, JSON.stringify(this.current));
  }
}
