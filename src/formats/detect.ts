import { Problem } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { isHeaderLine, tableStart } from "./csv-layout.ts";
import { endOfValue, INCOMPLETE } from "./json-scan.ts";
import type { InputHints } from "./records.ts";

/** How much text the format and a CSV's layout are judged by. */
const HEAD_CHARS = 32 * 1024;
/** How far down a header is looked for. */
const LONGEST_HEAD_CHARS = LIMITS.eventChars;
const SAMPLE_LINES = 20;
const JSON_START = /^(?![[{][\p{L}][\p{L}\d .-]*[\]}]\s*[,;\t])[[{]|^.?\{\s*"/u;
/** What can follow an opening bracket in JSON, and seldom does in a title. */
const JSON_OPENING = /^[[\s]*(\{\s*("|\}|$)|["\]]|$)/;
/** Every line that is searched for a title opens an object. Most bodies match, and need no further test. */
const PLAINLY_NDJSON = new RegExp(String.raw`^\{"[^\n]*(?:\n\{"[^\n]*|\n?$){${SAMPLE_LINES}}`);
const MARKUP = /^\s*<[?!a-z]/i;
const FOREIGN: [RegExp, string][] = [
  [/^PK.\p{Cc}/su, "a zip archive or an Excel workbook"],
  [MARKUP, "XML or HTML"],
  [/^[^\n\0]{0,256}\0/, "binary data"],
];

/** The format of the text that starts so. It throws for one that cannot be read. */
export function formatOf(head: string, hints: InputHints): "json" | "csv" {
  if (isJson(head, hints)) return "json";
  const foreign = FOREIGN.find(([pattern]) => pattern.test(head));
  const isTitle =
    foreign?.[0] === MARKUP &&
    head.split("\n", SAMPLE_LINES).some((line) => !line.includes("<") && isHeaderLine(line, hints));
  if (foreign && !isTitle) throw new Problem(415, `the input is ${foreign[1]}; send JSON, NDJSON or CSV`);
  return "csv";
}

/** Whether it is too early to judge. Input that has paused is judged by as little as can be. */
export function needsMoreHead(head: string, hints: InputHints, hasPaused: boolean): boolean {
  if (head.length >= LONGEST_HEAD_CHARS) return false;
  if (head.length < HEAD_CHARS && !hasPaused) return true;
  if (isJson(head, hints)) return false;
  if (hasPaused) return head.trim().split("\n", 2).length < 2;
  const lines = head.split("\n").slice(0, -1);
  const start = tableStart(lines, hints);
  return start < 0 || lines.slice(start).join("\n").length < HEAD_CHARS / 2;
}

/** NDJSON is still JSON when its first lines are not. */
function isJson(head: string, hints: InputHints): boolean {
  if (PLAINLY_NDJSON.test(head)) return true;
  const lines = head.trimStart().slice(0, HEAD_CHARS).split("\n");
  const start = lines.slice(0, SAMPLE_LINES).join("\n");
  // After a quote, a lone bracket may lie inside a cell of CSV.
  const hasJson = JSON_START.test(start) || /^[ \t]*\[?\{\s*"[^"]*"\s*:/m.test(start) || /^[^"]*\n[[{]\n/.test(start);
  return hasJson && !isTitled(lines, hints);
}

/** Whether what looks like JSON is only a title, such as `[Logger export]`, with a table below it. */
function isTitled(lines: string[], hints: InputHints): boolean {
  if (lines.length < 2) return false;
  let values = 0;
  for (const line of lines.map((each) => each.trim())) {
    if (!/^[[{]/.test(line)) {
      if (isHeaderLine(line, hints)) return true;
    } else if (JSON_OPENING.test(line) && (++values > SAMPLE_LINES || endOfValue(line, 0) === INCOMPLETE)) return false;
  }
  // With no header to go by, it is a title if no line at all can be JSON.
  const isTitle = (line: string) => !JSON_OPENING.test(line) && /^[[{][^"':,]*\p{L}/u.test(line);
  const rows = lines.filter((line) => /^[^\s[{].*[\t;,|]/.test(line));
  return rows.length > 0 && lines.every((line) => !/^\s*[[{]/.test(line) || isTitle(line));
}
