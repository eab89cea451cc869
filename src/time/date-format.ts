import { DefinitionError, show } from "../support/errors.ts";
import { type Civil, fractionMs, fullYear, hourOfDay, midnight, monthNamed } from "./civil.ts";
import { withClock } from "./date-text.ts";

type Part = "year" | "month" | "day" | "hour" | "minute" | "second" | "fraction" | "meridiem" | "offset" | "weekday";

/** The letters of Unicode's date patterns. `YYYY` and `DD` are taken as the many who write them mean them. */
const PARTS: Record<string, Part> = {
  ...{ y: "year", Y: "year", u: "year", M: "month", d: "day", D: "day", E: "weekday" },
  ...{ H: "hour", h: "hour", m: "minute", s: "second", S: "fraction", a: "meridiem", A: "meridiem" },
  ...{ X: "offset", x: "offset", Z: "offset", z: "offset" },
};
const TOKEN = /'[^']*'|([A-Za-z])\1*|\s+|./g;
/** A format that names only the date says how to read the date, and any usual time of day may follow. */
const REST = "(?<rest>[T ,].*)?";
const OFFSET = "(?:GMT|UTC)?[+−-]\\d\\d?(?::?\\d\\d)?|[a-z]{1,4}";

/** Compiles a pattern such as `dd/MM/yyyy HH:mm`. The reader gives nothing for text of another shape. */
export function formatReader(format: string): (text: string) => Civil | undefined {
  const mistake = (cause: string) =>
    new DefinitionError(`format is ${show(format)}, which ${cause}; write one such as "dd/MM/yyyy HH:mm:ss"`);
  if (typeof format !== "string" || format.includes("%")) throw mistake("is no Unicode date pattern");
  const tokens = format.match(TOKEN) ?? [];
  const seen = new Set<Part>();
  const pieces = tokens.map((token, index) => {
    const part = PARTS[token[0]!];
    if (!part && /^[A-SU-Za-z]/.test(token)) throw mistake(`has the unknown letter ${token[0]}; put text in 'quotes'`);
    if (!part) return literal(token);
    if (seen.has(part)) throw mistake(`has the ${part} twice (MM is the month and mm the minute)`);
    seen.add(part);
    const isPacked = [tokens[index - 1], tokens[index + 1]].some((next) => next && PARTS[next[0]!]);
    return `(?<${part}>${patternOf(part, token.length, isPacked)})`;
  });
  const missing = (["year", "month", "day"] as const).find((part) => !seen.has(part));
  if (missing) throw mistake(`has no ${missing} (yyyy, MM and dd are needed)`);
  if (tokens.some((token) => token[0] === "h") && !seen.has("meridiem")) {
    throw mistake("has a 12-hour clock (hh) with no AM or PM (a)");
  }
  const ending = !seen.has("hour") ? REST : seen.has("offset") ? "" : `(?: (?![ap]m$)(?<offset>${OFFSET}))?`;
  const pattern = new RegExp(`^${pieces.join("")}${ending}$`, "i");
  return (text) => {
    const parts = pattern.exec(text)?.groups;
    if (!parts) return undefined;
    const { year, month, day, hour = 0, minute = 0, second = 0, fraction, meridiem, offset, rest } = parts;
    const date = midnight(fullYear(year!), /^\d/.test(month!) ? Number(month) : monthNamed(month!), Number(day));
    if (rest) return withClock(date, rest);
    return {
      ...date,
      hour: hourOfDay(Number(hour), meridiem),
      minute: Number(minute),
      second: Number(second),
      ms: fractionMs(fraction),
      offset,
    };
  };
}

function patternOf(part: Part, letters: number, isPacked: boolean): string {
  if (part === "year") return letters === 2 ? "\\d\\d" : "\\d{4}";
  if (part === "weekday" || (part === "month" && letters > 2)) return "[a-z]{3,9}";
  if (part === "fraction") return "\\d{1,9}";
  if (part === "meridiem") return "[ap]\\.?m\\.?";
  if (part === "offset") return OFFSET;
  return isPacked && letters === 2 ? "\\d\\d" : "\\d\\d?";
}

function literal(token: string): string {
  if (/^\s/.test(token)) return "\\s+";
  const text = token === "''" ? "'" : token.replace(/^'(.*)'$/, "$1");
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}
