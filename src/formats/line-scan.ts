export const MAX_VALUES = 256;
/** A line's values have places from 0, and this one always holds null. */
export const NULL_PLACE = MAX_VALUES;

const encoder = new TextEncoder();

/** What is written between a line's values, in the pieces that `scanLine` compares. A gap's last piece may overlap. */
export interface Pattern {
  /** For each gap: its length, and then its bytes if it has under four, or two fours of them if it has up to eight. */
  gaps: Int32Array;
  /** The longer gaps by eights. Printable ASCII never makes a zero or a NaN, so equal numbers mean equal bytes. */
  eights: Float64Array;
}

/** The gaps must be printable ASCII. */
export function patternOf(texts: readonly string[]): Pattern {
  const gaps: number[] = [];
  const eights: number[] = [];
  for (const text of texts) {
    const bytes = encoder.encode(text);
    const [view, { length }] = [new DataView(bytes.buffer), bytes];
    gaps.push(length);
    if (length < 4) gaps.push(...bytes);
    else if (length <= 8) gaps.push(view.getInt32(0, true), view.getInt32(length - 4, true));
    else for (let at = 0; at < length; at += 8) eights.push(view.getFloat64(Math.min(at, length - 8), true));
  }
  return { gaps: Int32Array.from(gaps), eights: Float64Array.from(eights) };
}

export const { openText, scanLine, scannedValue } = createScanner();

/** A bundler turns a module's constants into variables, which V8 must load and check at each use. A function's stay. */
function createScanner() {
  const [NEWLINE, QUOTE, MINUS, POINT, ZERO, NINE] = [0x0a, 0x22, 0x2d, 0x2e, 0x30, 0x39];
  const BEYOND_ASCII = 0x7f;
  const TOP_BITS = 0x80808080 | 0;
  const NO_MATCH = -1;
  /** A double holds this many digits exactly, so one division by a power of ten rounds as `JSON.parse` does. */
  const EXACT_DIGITS = 15;
  const POWERS_OF_TEN = Float64Array.from({ length: EXACT_DIGITS + 1 }, (_, power) => Number(`1e${power}`));
  const STRETCH_CHARS = 96 * 1024;
  /** A longer line may run past the stretch, and then does not match. */
  const LINE_CHARS = 16 * 1024;
  /** A stretch of the open text, with a byte below 0x80 for each character. A 0 ends it, and stands for what is not plain. */
  const codes = new Uint8Array(STRETCH_CHARS + 8);
  const view = new DataView(codes.buffer);
  const open = { text: "", stretchStart: 0, stretchEnd: 0 };

  const [WORD, NUMBER, TEXT] = [0, 1, 2];
  const WORDS = [null, true, false];
  /** For each value of the last line: its kind, and where it lies in the stretch. A word's start says which it is. */
  const kinds = new Uint8Array(MAX_VALUES + 1);
  const starts = new Int32Array(MAX_VALUES + 1);
  const ends = new Int32Array(MAX_VALUES);
  /** Where a number's whole part ends. */
  const points = new Int32Array(MAX_VALUES);

  /** Names the text whose lines are scanned next, in their order. Open "" afterwards, so that it is not kept. */
  function openText(text: string): void {
    open.text = text;
    open.stretchStart = open.stretchEnd = 0;
  }

  /**
   * Notes the values of the line at `start`, and returns its end. That is -1 unless the line has the pattern's gaps,
   * and plain values between them: no escapes, surrogates or exponents, and no whole number that a double might change.
   */
  function scanLine(start: number, { gaps, eights }: Pattern): number {
    if (start + LINE_CHARS > open.stretchEnd && open.stretchEnd < open.text.length) loadStretch(start);
    const offset = open.stretchStart;
    let at = start - offset;
    for (let read = 0, eight = 0, place = 0; ; place++) {
      const length = gaps[read++]!;
      const gapEnd = at + length;
      if (length > 8) {
        // Most gaps need only their first and last eight, and then enter no loop.
        if (view.getFloat64(at, true) !== eights[eight++]) return NO_MATCH;
        for (at += 8; at < gapEnd - 8; at += 8) if (view.getFloat64(at, true) !== eights[eight++]) return NO_MATCH;
        if (view.getFloat64(gapEnd - 8, true) !== eights[eight++]) return NO_MATCH;
      } else if (length >= 4) {
        if (view.getInt32(at, true) !== gaps[read++]) return NO_MATCH;
        if (view.getInt32(gapEnd - 4, true) !== gaps[read++]) return NO_MATCH;
      } else for (; at < gapEnd; at++) if (codes[at] !== gaps[read++]) return NO_MATCH;
      at = gapEnd;
      const code = codes[at]!;
      if (read === gaps.length) return code === NEWLINE || offset + at === open.text.length ? offset + at : NO_MATCH;
      at = code === QUOTE ? scanText(at + 1, place) : code <= NINE ? scanNumber(at, place) : scanWord(at, place);
      if (at === NO_MATCH) return NO_MATCH;
    }
  }

  function scannedValue(place: number): unknown {
    const kind = kinds[place];
    if (kind === NUMBER) return numberIn(starts[place]!, points[place]!, ends[place]!);
    return kind === TEXT ? textIn(starts[place]!, ends[place]!) : WORDS[starts[place]!];
  }

  function textIn(start: number, end: number): string {
    return open.text.slice(open.stretchStart + start, open.stretchStart + end);
  }

  function loadStretch(start: number): void {
    const stretch = open.text.slice(start, start + STRETCH_CHARS);
    const { read, written } = encoder.encodeInto(stretch, codes);
    if (read !== stretch.length || written !== read) {
      for (let at = 0; at < stretch.length; at++) {
        const code = stretch.charCodeAt(at);
        const isSurrogate = (code & 0xf800) === 0xd800;
        codes[at] = isSurrogate ? 0 : Math.min(code, BEYOND_ASCII);
      }
    }
    for (let at = stretch.indexOf("\\"); at >= 0; at = stretch.indexOf("\\", at + 1)) codes[at] = 0;
    codes[stretch.length] = 0;
    open.stretchStart = start;
    open.stretchEnd = start + stretch.length;
  }

  function scanText(start: number, place: number): number {
    // The `| 0` spares a check for overflow.
    for (let at = start; ; at = (at + 4) | 0) {
      // Flipping a bit swaps the quote with the space. The subtraction then borrows, and so sets a byte's top bit, at a
      // quote or a control character.
      const stops = ((view.getInt32(at, true) ^ 0x02020202) - 0x21212121) & TOP_BITS;
      if (stops === 0) continue;
      const end = at + firstByteIn(stops);
      kinds[place] = TEXT;
      starts[place] = start;
      ends[place] = end;
      return codes[end] === QUOTE ? end + 1 : NO_MATCH;
    }
  }

  /** It only finds the number's end, since many numbers are never asked for. */
  function scanNumber(from: number, place: number): number {
    const start = codes[from] === MINUS ? from + 1 : from;
    let at = endOfDigits(start);
    if (at === start || at - start > EXACT_DIGITS || (at - start > 1 && codes[start] === ZERO)) return NO_MATCH;
    points[place] = at;
    if (codes[at] === POINT) at = endOfDigits(at + 1);
    kinds[place] = NUMBER;
    starts[place] = from;
    ends[place] = at;
    return codes[at - 1] === POINT ? NO_MATCH : at;
  }

  function endOfDigits(start: number): number {
    for (let at = start; ; at = (at + 4) | 0) {
      // Digits become 0 to 9, and anything higher carries into its byte's top bit.
      const stops = ((view.getInt32(at, true) ^ 0x30303030) + 0x76767676) & TOP_BITS;
      if (stops !== 0) return at + firstByteIn(stops);
    }
  }

  function firstByteIn(topBits: number): number {
    return (31 - Math.clz32(topBits & -topBits)) >> 3;
  }

  function numberIn(from: number, point: number, end: number): number {
    const start = codes[from] === MINUS ? from + 1 : from;
    let value = withDigits(0, start, point);
    if (end - start > EXACT_DIGITS + 1) value = Number(textIn(start, end));
    else if (end > point) value = withDigits(value, point + 1, end) / POWERS_OF_TEN[end - point - 1]!;
    return start > from ? -value : value;
  }

  /** The number with these digits written after it. */
  function withDigits(number: number, start: number, end: number): number {
    let at = start;
    for (; at + 4 <= end; at += 4) {
      const digits = view.getInt32(at, true) ^ 0x30303030;
      const pairs = Math.imul(digits, 10) + (digits >> 8);
      number = 10_000 * number + (100 * (pairs & 0xff) + ((pairs >> 16) & 0xff));
    }
    for (; at < end; at++) number = 10 * number + (codes[at]! - ZERO);
    return number;
  }

  function scanWord(at: number, place: number): number {
    for (let index = 0; index < WORDS.length; index++) {
      const word = `${WORDS[index]}`;
      const end = at + word.length;
      if (end > STRETCH_CHARS || !open.text.startsWith(word, open.stretchStart + at)) continue;
      starts[place] = index;
      kinds[place] = WORD;
      return end;
    }
    return NO_MATCH;
  }

  return { openText, scanLine, scannedValue };
}
