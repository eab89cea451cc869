import { hasSamePath, listMembers, type NamedMember, originsOf } from "../aggregates/evolution/members.ts";
import { type Fingerprint, membersIn, refusedChanges } from "../pipeline/fingerprint.ts";

/** What a deploy would do to one pipeline. */
export interface DeployEffect {
  pipeline: string;
  /** "new" has no stored state, and "removed" is running but not in the module. */
  verdict: "new" | "keep" | "null" | "refuse" | "removed";
  /** Members of a record of aggregates: those that go on, those that give null in open windows, and those that go. */
  kept: string[];
  nulled: string[];
  dropped: string[];
  refused: string[];
  /** Such as "from 4 to 16 shards". */
  moves: string[];
}

export function effectOf(pipeline: string, stored: Fingerprint | null, next: Fingerprint | null): DeployEffect {
  const nothing = { kept: [], nulled: [], dropped: [], refused: [], moves: [] };
  if (!next || !stored) return { pipeline, verdict: next ? "new" : "removed", ...nothing };
  const refused = refusedChanges(stored, next);
  if (refused.length > 0) return { pipeline, verdict: "refuse", ...nothing, refused };
  const [before, after] = [listMembers(membersIn(stored) ?? []), listMembers(membersIn(next) ?? [])];
  const origins = originsOf(before, after);
  const kept = namesOf(after.filter((_member, index) => origins[index] !== -1));
  const nulled = namesOf(after.filter((_member, index) => origins[index] === -1));
  const dropped = namesOf(before.filter((old) => !after.some((member) => hasSamePath(old, member))));
  const changed = ["shards", "relays"].filter((count) => stored[count] !== next[count]);
  const moves = changed.map((count) => `from ${stored[count]} to ${next[count]} ${count}`);
  return { pipeline, verdict: nulled.length > 0 ? "null" : "keep", kept, nulled, dropped, refused, moves };
}

export function describeEffect({ pipeline, verdict, kept, nulled, dropped, refused, moves }: DeployEffect): string {
  if (verdict === "new") return `${pipeline}: is new, or has stored nothing yet`;
  if (verdict === "removed") return `${pipeline}: is not in the module; its state would stay stored, and billed`;
  if (verdict === "refuse") return `${pipeline}: would be refused, as it changes ${refused.join(", and ")}`;
  const keepsAll = nulled.length + dropped.length === 0;
  const clauses = [
    keepsAll ? "keeps its state" : kept.length > 0 && `keeps ${kept.join(", ")}`,
    nulled.length > 0 && `gives null for ${nulled.join(", ")} in windows that are open`,
    dropped.length > 0 && `drops ${dropped.join(", ")}`,
    moves.length > 0 && `moves ${moves.join(", and ")}`,
  ];
  return `${pipeline}: ${clauses.filter(Boolean).join("; ")}`;
}

function namesOf(members: NamedMember[]): string[] {
  return members.map(({ path }) => path.join("."));
}
