const FIRST_CHAR = 32;
/** The 95 printable ASCII characters are digits from 1, so that 0 ends a text. */
const BASE = 96;
/** `BASE` to this power is below 2^53. */
const MAX_CHARS = 8;
const MAX_CACHED = 1024;

const texts = new Map<number, string>();

/** A short ASCII text as a whole number, from which `textOf` gives it back. Any other text has none. */
export function numberOf(text: string): number | undefined {
  if (text.length > MAX_CHARS) return undefined;
  let number = 0;
  for (let index = text.length - 1; index >= 0; index--) {
    const digit = text.charCodeAt(index) - FIRST_CHAR + 1;
    if (digit < 1 || digit >= BASE) return undefined;
    number = number * BASE + digit;
  }
  return number;
}

export function textOf(number: number): string {
  let text = texts.get(number);
  if (text !== undefined) return text;
  const codes: number[] = [];
  for (let rest = number; rest > 0; rest = (rest - (rest % BASE)) / BASE) codes.push((rest % BASE) + FIRST_CHAR - 1);
  text = String.fromCharCode(...codes);
  if (texts.size >= MAX_CACHED) texts.clear();
  texts.set(number, text);
  return text;
}
