import { LIMITS } from "../support/limits.ts";

export const INCOMPLETE = -1;
export const BROKEN = -2;
/** Bounds the work that a run of broken lines can cause. */
const MAX_OPEN_AT_LINE_END = 128;
const SAFE_DIGITS = 15;
const MAX_OUTLINE_CHARS = LIMITS.eventChars;

/** Where the value at `start` ends, by its brackets and quotes alone. */
export function endOfValue(text: string, start: number): number {
  const open: string[] = [];
  let previous = "";
  for (let at = start; at < text.length; at++) {
    const char = text[at]!;
    if (char === '"') {
      for (at++; at < text.length && text[at] !== '"'; at++) {
        if (text[at] === "\\") at++;
        if (text[at] === "\n") return BROKEN;
      }
      if (at >= text.length) return INCOMPLETE;
      if (open.length === 0) return at + 1;
    } else if (char === "{" || char === "[") open.push(char);
    else if (open.length === 0) {
      if (at > start && ",]}\n".includes(char)) return at;
    } else if (char === "}" || char === "]") {
      if (open.pop() !== (char === "}" ? "{" : "[")) return BROKEN;
      if (open.length === 0) return at + 1;
    } else if (char === "\n") {
      // A record that was cut short must not swallow the next one.
      const awaitsItem = open.at(-1) === "[" && (previous === "[" || previous === ",");
      if ((text[at + 1] === "{" && !awaitsItem) || open.length > MAX_OPEN_AT_LINE_END) return BROKEN;
    }
    if (char > " ") previous = char;
  }
  return INCOMPLETE;
}

/** Where the next run of 16 or more digits starts that is no fraction. It looks at one character in 16. */
export function nextLongInteger(text: string, from: number): number {
  const isDigit = (at: number) => (text.charCodeAt(at) - 48) >>> 0 < 10;
  for (let at = from + SAFE_DIGITS; at < text.length; at += SAFE_DIGITS + 1) {
    if (!isDigit(at)) continue;
    let start = at;
    while (start > 0 && isDigit(start - 1)) start--;
    while (at < text.length && isDigit(at)) at++;
    if (at - start > SAFE_DIGITS && text[start - 1] !== ".") return start;
  }
  return Number.POSITIVE_INFINITY;
}

/** Valid JSON, with quotes round each whole number whose digits a double would change. */
export function quoteLongIntegers(json: string): string {
  return json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g, (token) =>
    /^-?\d{16,}$/.test(token) && String(Number(token)) !== token ? `"${token}"` : token,
  );
}

/**
 * A large object in outline: each array of arrays or objects has only its first item. Text that ends early is cut
 * after the last value that is whole, and closed.
 */
export function outlineOf(text: string, start: number): unknown {
  const tokens = /"[^"\\]*(?:\\.[^"\\]*)*"?|[{}[\]]/g;
  const closers: string[] = [];
  let [outline, whole, keptFrom] = ["", "", start];
  /** The depth of the array whose further items are being left out. */
  let skippingAt = 0;
  tokens.lastIndex = start;
  for (let token = tokens.exec(text); token && outline.length < MAX_OUTLINE_CHARS; token = tokens.exec(text)) {
    if (token[0] === "{" || token[0] === "[") closers.push(token[0] === "{" ? "}" : "]");
    if (closers.length > MAX_OPEN_AT_LINE_END) break;
    if (token[0] !== "}" && token[0] !== "]") continue;
    closers.pop();
    if (skippingAt > 0 && closers.length >= skippingAt) continue;
    outline += skippingAt > 0 ? "]" : text.slice(keptFrom, tokens.lastIndex);
    keptFrom = tokens.lastIndex;
    whole = outline + closers.toReversed().join("");
    if (closers.length === 0) break;
    skippingAt = closers.at(-1) === "]" ? closers.length : 0;
  }
  try {
    return whole.length > MAX_OUTLINE_CHARS ? undefined : JSON.parse(quoteLongIntegers(whole));
  } catch {
    return undefined;
  }
}
