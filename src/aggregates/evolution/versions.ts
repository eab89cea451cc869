import type { Members } from "./members.ts";

/** The records that stored state may have been written under. */
export interface RecordVersions {
  readonly current: Members;
  /** Stands for `current` in what is stored. */
  readonly tag: number;
  /** The record of accumulators that have no tag. */
  readonly untagged: Members | undefined;
  /** A member that any deploy since has dropped matches none, though a later deploy has put it back. */
  membersTagged(tag: number): Members | undefined;
  /** Whether a current member, by its `memberName`, goes on from the tagged record. It does if there is no tag. */
  hasRunSince(tag: number | null | undefined, name: string): boolean;
}
