import { isObject } from "./shapes.ts";

const [QUOTE, MINUS, POINT, ZERO, NINE, CLOSING_BRACE] = [0x22, 0x2d, 0x2e, 0x30, 0x39, 0x7d];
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
const SHORT_TEXT_CHARS = 12;
const BEYOND_ASCII = 0x80;

const MAX_STRETCH_CHARS = 64 * 1024;
/** A stretch of the open text, with a byte for each character and room to read past its end. Bytes are quicker to read. */
const CODES = new Uint8Array(MAX_STRETCH_CHARS + 2 * SHORT_TEXT_CHARS);
const CODES_BY_FOUR = new DataView(CODES.buffer);
const encoder = new TextEncoder();

/** How an object is written. */
interface Layout {
  /** Has the members in their order. */
  sample: Record<string, unknown>;
  names: string[];
  /** What comes before each value: its length, and then its bytes by fours. */
  gaps: Int32Array[];
  /** For the members that are objects. */
  inner: (Layout | undefined)[];
}

/**
 * Reads lines that are laid out like one of a few seen before, more quickly than `JSON.parse` does. It gives up on
 * arrays, escapes, exponents, names beyond ASCII and whatever else is not plain.
 */
export class LineLayouts {
  /** The one that read the last line is first. */
  readonly #layouts: Layout[] = [];
  #triesLeft = MAX_LAYOUTS;
  #text = "";
  /** The part of the text that is in `CODES`. */
  #stretch = "";
  #stretchStart = 0;
  /** These two count within the stretch. */
  #plainUntil = -1;
  #at = 0;

  /** The text whose lines are read next, in their order, before any instance opens another. */
  open(text: string): void {
    this.#text = text;
    this.#stretch = "";
    this.#stretchStart = 0;
  }

  /** The event that fills the text from `start` to `end`. */
  read(start: number, end: number): object | undefined {
    const layouts = this.#layouts;
    if (layouts.length === 0 || !this.#reach(start, end)) return undefined;
    for (let index = 0; index < layouts.length; index++) {
      const layout = layouts[index]!;
      this.#at = start - this.#stretchStart;
      const event = this.#fill({ ...layout.sample }, layout);
      if (!event || this.#at !== end - this.#stretchStart) continue;
      if (index > 0) [layouts[0], layouts[index]] = [layout, layouts[0]!];
      return event;
    }
    return undefined;
  }

  /** Notes the layout of a line that `JSON.parse` read as `event`, if it is compact, or spaced as Python writes it. */
  learn(start: number, end: number, event: Record<string, unknown>): void {
    if (this.#triesLeft === 0 || !this.#reach(start, end)) return;
    this.#triesLeft--;
    const layout = layoutOf(event, this.#text.slice(start, end).includes('": ') ? " " : "", MAX_DEPTH);
    this.#at = start - this.#stretchStart;
    if (layout && this.#fill({}, layout) && this.#at === end - this.#stretchStart) this.#layouts.push(layout);
  }

  /** Brings a line into the stretch, and says whether it is plain. One search serves many lines. */
  #reach(start: number, end: number): boolean {
    if (end - start > MAX_STRETCH_CHARS) return false;
    if (end > this.#stretchStart + this.#stretch.length) {
      this.#stretch = this.#text.slice(start, start + MAX_STRETCH_CHARS);
      writeCodes(this.#stretch);
      this.#stretchStart = start;
      this.#plainUntil = -1;
    }
    if (this.#plainUntil < start - this.#stretchStart) {
      NOT_PLAIN.lastIndex = start - this.#stretchStart;
      this.#plainUntil = NOT_PLAIN.test(this.#stretch) ? NOT_PLAIN.lastIndex - 1 : this.#stretch.length;
    }
    return end - this.#stretchStart <= this.#plainUntil;
  }

  #fill(object: Record<string, unknown>, { names, gaps, inner }: Layout): object | undefined {
    for (let index = 0; index < names.length; index++) {
      if (!this.#pass(gaps[index]!)) return undefined;
      const layout = inner[index];
      const value = layout ? this.#fill({ ...layout.sample }, layout) : this.#value();
      if (value === undefined) return undefined;
      object[names[index]!] = value;
    }
    return CODES[this.#at++] === CLOSING_BRACE ? object : undefined;
  }

  #pass(gap: Int32Array): boolean {
    const end = this.#at + gap[0]!;
    if (end > this.#plainUntil) return false;
    for (let index = 1, at = this.#at; index < gap.length; index++, at += 4) {
      if (CODES_BY_FOUR.getInt32(Math.min(at, end - 4), true) !== gap[index]) return false;
    }
    this.#at = end;
    return true;
  }

  #value(): unknown {
    const code = CODES[this.#at]!;
    return code === QUOTE ? this.#string() : code <= NINE ? this.#number() : this.#word();
  }

  /** One that runs past its line leaves `#at` there, so the line is refused. */
  #string(): string | undefined {
    const start = this.#at + 1;
    const shortEnd = start + SHORT_TEXT_CHARS;
    let end = start;
    while (end < shortEnd && CODES[end] !== QUOTE) end++;
    if (end === shortEnd) end = this.#stretch.indexOf('"', end);
    this.#at = end + 1;
    return end < 0 ? undefined : this.#stretch.slice(start, end);
  }

  #number(): number | undefined {
    const isNegative = CODES[this.#at]! === MINUS;
    const start = this.#at + Number(isNegative);
    let at = start;
    let point = -1;
    let digits = 0;
    for (; ; at++) {
      const code = CODES[at]!;
      if (code >= ZERO && code <= NINE) digits = 10 * digits + (code - ZERO);
      else if (code === POINT && point < 0) point = at;
      else break;
    }
    const whole = (point < 0 ? at : point) - start;
    const places = point < 0 ? 0 : at - point - 1;
    const isValid = whole > 0 && (whole === 1 || CODES[start]! !== ZERO) && (point < 0 || places > 0);
    if (!isValid || whole > EXACT_DIGITS) return undefined;
    this.#at = at;
    const value =
      whole + places > EXACT_DIGITS ? Number(this.#stretch.slice(start, at)) : digits / POWERS_OF_TEN[places]!;
    return isNegative ? -value : value;
  }

  #word(): boolean | null | undefined {
    for (const value of WORDS) {
      if (!this.#stretch.startsWith(`${value}`, this.#at)) continue;
      this.#at += `${value}`.length;
      return value;
    }
    return undefined;
  }
}

function writeCodes(text: string): void {
  const { read, written } = encoder.encodeInto(text, CODES);
  if (read !== text.length || written !== read) {
    for (let at = 0; at < text.length; at++) CODES[at] = Math.min(text.charCodeAt(at), BEYOND_ASCII);
  }
  CODES[text.length] = 0;
}

function layoutOf(object: unknown, space: string, depth: number): Layout | undefined {
  const names = isObject(object) ? Object.keys(object) : [];
  if (!isObject(object) || names.length === 0 || depth === 0 || names.includes("__proto__")) return undefined;
  const gaps = names.map((name, index) => `${index === 0 ? "{" : `,${space}`}${JSON.stringify(name)}:${space}`);
  return {
    sample: { ...object },
    names,
    gaps: gaps.map(gapOf),
    inner: names.map((name) => layoutOf(object[name], space, depth - 1)),
  };
}

/** Its last four bytes may overlap those before. */
function gapOf(text: string): Int32Array {
  const bytes = new DataView(encoder.encode(text).buffer);
  const fours = Array.from({ length: Math.ceil(text.length / 4) }, (_, at) =>
    bytes.getInt32(Math.min(4 * at, text.length - 4), true),
  );
  return Int32Array.of(text.length, ...fours);
}
