import type { Member, Members } from "./members.ts";

const TOKEN = /"(?:[^"\\]|\\.)*"|, |./gs;

/** Format 1 stored a record only as its kind, such as `{ n: count(), peak: max("v") }`. Gives nothing for any other. */
export function membersInKind(kind: string): Members | undefined {
  if (!kind.startsWith("{ ") || !kind.endsWith(" }")) return undefined;
  const members: Members = [];
  for (const text of splitAtCommas(kind.slice(2, -2))) {
    const [, name, own] = /^(.*?): (.+)$/s.exec(text) ?? [];
    if (name === undefined || own === undefined) return undefined;
    members.push([name, membersInKind(own) ?? { kind: own }]);
  }
  return members;
}

/** Format 1 stored no settings, so its members take on those of the first definition that opens them. */
export function withSettingsFrom(current: Members, stored: Members): Members {
  return stored.map(([name, member]): [string, Member | Members] => {
    const now = current.find(([other]) => other === name)?.[1];
    if (Array.isArray(member)) return [name, withSettingsFrom(Array.isArray(now) ? now : [], member)];
    return [name, !Array.isArray(now) && now?.kind === member.kind ? now : member];
  });
}

/** Not those inside brackets or quotes. */
function splitAtCommas(text: string): string[] {
  const parts = [""];
  let depth = 0;
  for (const token of text.match(TOKEN) ?? []) {
    depth += Number(token === "(" || token === "{") - Number(token === ")" || token === "}");
    if (token === ", " && depth === 0) parts.push("");
    else parts[parts.length - 1] += token;
  }
  return parts;
}
