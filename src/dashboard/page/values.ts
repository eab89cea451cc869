import { element } from "./dom.ts";
import { json, number, shown, whole } from "./format.ts";
import { isDecimalText } from "./measures.ts";

const MAX_MEMBERS = 8;
const MAX_RANKS = 20;

/** A result's value for a table's cell: a small record as names and values, and a ranking as a table. */
export function valueParts(value: unknown): (HTMLElement | string)[] {
  if (isRanking(value)) return [rankingTable(value)];
  const members = isRecord(value) ? Object.entries(value) : [];
  if (members.length === 0 || members.length > MAX_MEMBERS) return [textOf(value)];
  return members.map(([name, part]) => {
    const content = isRanking(part) ? rankingTable(part) : textOf(part);
    return element("div", "member", element("span", "muted", `${shown(name, 40)} `), content);
  });
}

export function table(className: string, columns: string[], rows: HTMLElement[]): HTMLElement {
  const head = element("tr", "", ...columns.map((name) => element("th", "", name)));
  return element("table", className, element("thead", "", head), element("tbody", "", ...rows));
}

function rankingTable(items: Record<string, unknown>[]): HTMLElement {
  const top = items.slice(0, MAX_RANKS);
  const names = [...new Set(top.flatMap(Object.keys))].slice(0, MAX_MEMBERS);
  const cellOf = (part: unknown) => element("td", "", typeof part === "string" ? shown(part, 80) : textOf(part));
  const rows = top.map((item, index) =>
    element("tr", "", ...[index + 1, ...names.map((name) => item[name])].map(cellOf)),
  );
  const made = table("ranking", ["#", ...names.map((name) => shown(name, 40))], rows);
  if (items.length > top.length)
    made.append(element("caption", "muted", `The first ${top.length} of ${whole(items.length)}`));
  return made;
}

function textOf(part: unknown): string {
  if (isDecimalText(part)) return part;
  return typeof part === "number" ? number(part) : json(part);
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function isRanking(value: unknown): value is Record<string, unknown>[] {
  return Array.isArray(value) && value.length > 0 && value.every(isRecord);
}
