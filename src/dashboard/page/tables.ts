import type { OpenWindow, Rejection, Result } from "../../pipeline/items.ts";
import type { QueryItem } from "../../pipeline/query.ts";
import { byId, element, setChildren } from "./dom.ts";
import { duration, END_OF_TIME, json, keyName, moment, shown, span } from "./format.ts";
import { compareKeys, type Scene, timeOf } from "./scene.ts";
import { table, valueParts } from "./values.ts";

const MAX_ROWS = 100;

export function drawTables(scene: Scene): void {
  const newestFirst = (a: OpenWindow | Result, b: OpenWindow | Result) =>
    (timeOf(b) ?? 0) - (timeOf(a) ?? 0) || compareKeys(a.key, b.key);
  const results = scene.results.toReversed().sort(newestFirst).slice(0, MAX_ROWS);
  const forKey = scene.key === undefined ? "" : ` for the key ${keyName(scene.key)}`;
  fill(
    "results",
    results.length > 0 ? resultsTable(results, scene.zone) : undefined,
    `No results${forKey} yet. A window gives one when time passes its end.`,
  );
  const open = scene.open
    .toSorted(newestFirst)
    .slice(0, MAX_ROWS)
    .map((window) => ({ ...window, open: true as const }));
  byId("open-card").hidden = open.length === 0;
  fill("open", resultsTable(open, scene.zone), "");
  fill("late", listOf(scene.late.map(lateEntry)), `None${forKey}. An event lands here when its windows have expired.`);
  fill(
    "rejected",
    listOf(scene.rejected.map(rejectedEntry)),
    `None${forKey}. What cannot be read or handled lands here.`,
  );
}

function fill(id: string, content: HTMLElement | undefined, whenEmpty: string): void {
  setChildren(byId(id), [content ?? element("p", "empty", whenEmpty)]);
  // Safari lets the keyboard scroll only what can take the focus.
  byId(id).tabIndex = content ? 0 : -1;
}

function listOf(entries: HTMLElement[]): HTMLElement | undefined {
  return entries.length > 0 ? element("ul", "entries", ...entries.reverse()) : undefined;
}

export function resultsTable(items: QueryItem[], zone: string): HTMLElement {
  return table(
    "",
    ["Key", "Window", "Value", "Timing"],
    items.map((item) => resultRow(item, zone)),
  );
}

function resultRow(item: QueryItem, zone: string): HTMLElement {
  const { key, start, end, value } = item;
  const { timestamp, timing, revision } = item.open
    ? { timestamp: undefined, timing: "open" as const, revision: 0 }
    : item;
  const undated = timestamp === undefined ? "global" : moment(timestamp);
  const label = { open: "open", early: "early", onTime: "on time", late: revision > 0 ? `update ${revision}` : "late" }[
    timing
  ];
  return element(
    "tr",
    "",
    element("td", "key", keyName(key)),
    element("td", "time", start === null || end === null ? undated : span(start, end, zone)),
    element("td", "value", ...(item.open && item.error ? [shown(item.error)] : valueParts(value))),
    element("td", "timing", element("span", `badge ${timing}`, label)),
  );
}

function lateEntry({ timestamp, watermark, source, event }: Scene["late"][number]): HTMLElement {
  const reason =
    watermark === END_OF_TIME ? "Time had ended" : `${duration(watermark - timestamp)} behind the watermark`;
  return entry(reason, `${moment(timestamp)}, from ${shown(source)}`, json(event));
}

function rejectedEntry(rejection: Rejection): HTMLElement {
  const { reason, line, source, sink, key, text, event, item, contents, count } = rejection;
  const origin = [line && `line ${line}`, source && `from ${source}`, sink && `sink ${sink}`, key && `key ${key}`];
  if (count) origin.push(`and ${count - 1} more`);
  const content = text === undefined ? json(event ?? item ?? contents) : shown(text);
  return entry(shown(reason, 600), shown(origin.filter(Boolean).join(", ")), content);
}

function entry(reason: string, origin: string, content: string): HTMLElement {
  return element(
    "li",
    "",
    element("span", "bad", reason),
    " ",
    element("span", "muted", origin),
    element("code", "", content),
  );
}
