import { isObject } from "./shapes.ts";

const [QUOTE, MINUS, POINT, ZERO, NINE, BACKSLASH, CLOSING_BRACE] = [0x22, 0x2d, 0x2e, 0x30, 0x39, 0x5c, 0x7d];
const [FIRST_PRINTABLE, FIRST_SURROGATE] = [0x20, 0xd800];
/** A double holds this many digits exactly, so one division by a power of ten rounds as `JSON.parse` does. */
const EXACT_DIGITS = 15;
const POWERS_OF_TEN = Array.from({ length: EXACT_DIGITS + 1 }, (_, power) => Number(`1e${power}`));
const WORDS = [true, false, null];
/** Escapes, surrogates, and control characters other than a line's end. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: JSON forbids them in text.
const NOT_PLAIN = /[\0-\t\v-\x1f\\\ud800-\udfff]/g;
const MAX_DEPTH = 4;
const MAX_LAYOUTS = 4;
/** Past this, a search for the closing quote is quicker than a loop. */
const SHORT_TEXT_CHARS = 8;

/** How an object is written. */
interface Layout {
  /** Has the members in their order. */
  sample: Record<string, unknown>;
  names: string[];
  /** The character codes before each value. */
  gaps: number[][];
  /** For the members that are objects. */
  inner: (Layout | undefined)[];
}

/**
 * Reads lines that are laid out like one of a few seen before, more quickly than `JSON.parse` does. It gives up on
 * arrays, escapes, exponents and whatever else is not plain.
 */
export class LineLayouts {
  /** The one that read the last line is first. */
  readonly #layouts: Layout[] = [];
  #triesLeft = MAX_LAYOUTS;
  #text = "";
  #plainUntil = -1;
  #lineStart = 0;
  #at = 0;

  /** The text whose lines are read next, in their order. */
  open(text: string): void {
    this.#text = text;
    this.#plainUntil = -1;
  }

  /** The event that fills the text from `start` to `end`. */
  read(start: number, end: number): object | undefined {
    const layouts = this.#layouts;
    this.#lineStart = start;
    for (let index = 0; index < layouts.length; index++) {
      const layout = layouts[index]!;
      this.#at = start;
      const event = this.#fill({ ...layout.sample }, layout, this.#text);
      if (!event || this.#at !== end) continue;
      if (index > 0) [layouts[0], layouts[index]] = [layout, layouts[0]!];
      return event;
    }
    return undefined;
  }

  /** Notes the layout of a line that `JSON.parse` read as `event`, if it is compact, or spaced as Python writes it. */
  learn(start: number, end: number, event: Record<string, unknown>): void {
    this.#lineStart = start;
    if (this.#triesLeft === 0 || !this.#isPlainUntil(end)) return;
    this.#triesLeft--;
    const layout = layoutOf(event, this.#text.slice(start, end).includes('": ') ? " " : "", MAX_DEPTH);
    this.#at = start;
    if (layout && this.#fill({}, layout, this.#text) && this.#at === end) this.#layouts.push(layout);
  }

  /** From the line's start. One search serves many lines. */
  #isPlainUntil(end: number): boolean {
    if (this.#plainUntil < this.#lineStart) {
      NOT_PLAIN.lastIndex = this.#lineStart;
      this.#plainUntil = NOT_PLAIN.test(this.#text) ? NOT_PLAIN.lastIndex - 1 : this.#text.length;
    }
    return end <= this.#plainUntil;
  }

  #fill(object: Record<string, unknown>, { names, gaps, inner }: Layout, text: string): object | undefined {
    for (let index = 0; index < names.length; index++) {
      if (!this.#pass(text, gaps[index]!)) return undefined;
      const layout = inner[index];
      const value = layout ? this.#fill({ ...layout.sample }, layout, text) : this.#value(text);
      if (value === undefined) return undefined;
      object[names[index]!] = value;
    }
    return text.charCodeAt(this.#at++) === CLOSING_BRACE ? object : undefined;
  }

  #pass(text: string, gap: number[]): boolean {
    const at = this.#at;
    for (let index = 0; index < gap.length; index++) if (text.charCodeAt(at + index) !== gap[index]) return false;
    this.#at = at + gap.length;
    return true;
  }

  #value(text: string): unknown {
    const code = text.charCodeAt(this.#at);
    return code === QUOTE ? this.#string(text) : code <= NINE ? this.#number(text) : this.#word(text);
  }

  /** One that runs past its line leaves `#at` there, so the line is refused. */
  #string(text: string): string | undefined {
    const start = this.#at + 1;
    let end = start;
    for (let code = text.charCodeAt(end); code !== QUOTE; code = text.charCodeAt(++end)) {
      if (code === BACKSLASH || code < FIRST_PRINTABLE || code >= FIRST_SURROGATE) return undefined;
      if (end - start < SHORT_TEXT_CHARS) continue;
      end = text.indexOf('"', end);
      if (end < 0 || !this.#isPlainUntil(end)) return undefined;
      break;
    }
    this.#at = end + 1;
    return text.slice(start, end);
  }

  #number(text: string): number | undefined {
    const isNegative = text.charCodeAt(this.#at) === MINUS;
    const start = this.#at + Number(isNegative);
    let at = start;
    let point = -1;
    let digits = 0;
    for (; ; at++) {
      const code = text.charCodeAt(at);
      if (code >= ZERO && code <= NINE) digits = 10 * digits + (code - ZERO);
      else if (code === POINT && point < 0) point = at;
      else break;
    }
    const whole = (point < 0 ? at : point) - start;
    const places = point < 0 ? 0 : at - point - 1;
    const isValid = whole > 0 && (whole === 1 || text.charCodeAt(start) !== ZERO) && (point < 0 || places > 0);
    if (!isValid || whole > EXACT_DIGITS) return undefined;
    this.#at = at;
    const value = whole + places > EXACT_DIGITS ? Number(text.slice(start, at)) : digits / POWERS_OF_TEN[places]!;
    return isNegative ? -value : value;
  }

  #word(text: string): boolean | null | undefined {
    for (const value of WORDS) {
      if (!text.startsWith(`${value}`, this.#at)) continue;
      this.#at += `${value}`.length;
      return value;
    }
    return undefined;
  }
}

function layoutOf(object: unknown, space: string, depth: number): Layout | undefined {
  const names = isObject(object) ? Object.keys(object) : [];
  if (!isObject(object) || names.length === 0 || depth === 0 || names.includes("__proto__")) return undefined;
  const gaps = names.map((name, index) => `${index === 0 ? "{" : `,${space}`}${JSON.stringify(name)}:${space}`);
  return {
    sample: { ...object },
    names,
    gaps: gaps.map((gap) => Array.from({ length: gap.length }, (_, index) => gap.charCodeAt(index))),
    inner: names.map((name) => layoutOf(object[name], space, depth - 1)),
  };
}
