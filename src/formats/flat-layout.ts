const [QUOTE, MINUS, POINT, ZERO, NINE, BACKSLASH] = [0x22, 0x2d, 0x2e, 0x30, 0x39, 0x5c];
const [FIRST_PRINTABLE, FIRST_SURROGATE] = [0x20, 0xd800];
/** A double holds this many digits exactly, so one division by a power of ten rounds as `JSON.parse` does. */
const EXACT_DIGITS = 15;
const POWERS_OF_TEN = Array.from({ length: EXACT_DIGITS + 1 }, (_, power) => Number(`1e${power}`));
const WORDS = [true, false, null];

/**
 * Reads lines that are laid out like one seen before, more quickly than `JSON.parse` does. It gives up on nesting,
 * escapes, exponents and whatever else is not plain.
 */
export class FlatLayout {
  readonly #sample: Record<string, unknown>;
  readonly #names: string[];
  /** The character codes before each value, and after the last. */
  readonly #gaps: number[][];
  #at = 0;

  private constructor(sample: Record<string, unknown>, gaps: string[]) {
    this.#sample = { ...sample };
    this.#names = Object.keys(sample);
    this.#gaps = gaps.map((gap) => Array.from({ length: gap.length }, (_, index) => gap.charCodeAt(index)));
  }

  /** The layout of a line that `JSON.parse` read as `event`, if it is compact, or spaced as Python writes it. */
  static of(line: string, event: Record<string, unknown>): FlatLayout | undefined {
    const names = Object.keys(event);
    if (names.length === 0 || names.includes("__proto__")) return undefined;
    const space = line.includes('": ') ? " " : "";
    const gaps = names.map((name, index) => `${index === 0 ? "{" : `,${space}`}${JSON.stringify(name)}:${space}`);
    const layout = new FlatLayout(event, [...gaps, "}"]);
    return layout.read(line, 0, line.length) && layout;
  }

  /** The event that fills the text from `start` to `end`. */
  read(text: string, start: number, end: number): object | undefined {
    const event = { ...this.#sample };
    this.#at = start;
    for (let index = 0; index < this.#names.length; index++) {
      if (!this.#pass(text, this.#gaps[index]!)) return undefined;
      const code = text.charCodeAt(this.#at);
      const value = code === QUOTE ? this.#text(text, end) : code <= NINE ? this.#number(text) : this.#word(text);
      if (value === undefined) return undefined;
      event[this.#names[index]!] = value;
    }
    return this.#pass(text, this.#gaps[this.#names.length]!) && this.#at === end ? event : undefined;
  }

  #pass(text: string, gap: number[]): boolean {
    const at = this.#at;
    for (let index = 0; index < gap.length; index++) if (text.charCodeAt(at + index) !== gap[index]) return false;
    this.#at = at + gap.length;
    return true;
  }

  #text(text: string, end: number): string | undefined {
    const start = this.#at + 1;
    for (let at = start; at < end; at++) {
      const code = text.charCodeAt(at);
      if (code === BACKSLASH || code < FIRST_PRINTABLE || code >= FIRST_SURROGATE) break;
      if (code !== QUOTE) continue;
      this.#at = at + 1;
      return text.slice(start, at);
    }
    return undefined;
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
