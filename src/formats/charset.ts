import { Problem, show } from "../support/errors.ts";

/** Stands for bytes that could not be decoded. No decoder yields half of a surrogate pair, so `isWellFormed` finds it. */
const DAMAGE = "\ud800";
export const DAMAGED =
  "the text is not valid in its character set; save it as UTF-8, or state the set, as in --charset gb18030 or ?charset=gb18030";

const LONGEST_HELD_BYTES = 64 * 1024;
/** Western text has its accented letters singly or in pairs among plain ones. Other scripts come out as runs. */
const NOT_WESTERN =
  /[\u0080-\u009fÿ\ufffd]|[^\0-\x7f\u00a0«»“”‘’„–—…]{3}|(?<![a-z])[^\0-\x7f\u00a0«»“”‘’„–—…°€]{2}(?![a-z])|[ÂÃ][\u00a1-\u00bf]/iu;

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** Turns bytes that come in pieces into text whose lines end in `\n`. */
export class TextReader {
  #other: TextDecoder | undefined;
  #mayBeWestern: boolean;
  #held: Uint8Array = new Uint8Array();
  #started = false;
  #afterReturn = false;

  constructor(charset: string | undefined) {
    this.#mayBeWestern = charset === undefined;
    if (charset !== undefined) this.#use(charset);
  }

  read(chunk: Uint8Array, isLast: boolean): string {
    const bytes = this.#held.length === 0 ? chunk : joined(this.#held, chunk);
    if (!this.#started && (bytes.length >= 4 || isLast)) {
      this.#started = true;
      const marked = markedCharset(bytes);
      if (marked) this.#use(marked);
    }
    const end = isLast ? bytes.length : !this.#started ? 0 : this.#other ? bytes.length : cutOf(bytes);
    this.#held = bytes.subarray(end);
    const whole = bytes.subarray(0, end);
    return this.#tidy(
      this.#other?.decode(whole, { stream: !isLast }).replaceAll("\ufffd", DAMAGE) ?? this.#decode(whole),
    );
  }

  #use(charset: string): void {
    try {
      const decoder = new TextDecoder(charset);
      this.#other = decoder.encoding === "utf-8" ? undefined : decoder;
      this.#mayBeWestern = false;
    } catch {
      throw new Problem(415, `the character set ${show(charset)} cannot be read; use UTF-8, or one such as gb18030`);
    }
  }

  #decode(bytes: Uint8Array): string {
    try {
      return utf8.decode(bytes);
    } catch {
      let text = "";
      for (let start = 0, end = 1; start < bytes.length; end++) {
        if (end < bytes.length && bytes[end - 1] !== 10 && bytes[end - 1] !== 13) continue;
        text += this.#decodeLine(bytes.subarray(start, end));
        start = end;
      }
      return text;
    }
  }

  /** Line by line, so that the verdict does not depend on where the pieces were cut. */
  #decodeLine(bytes: Uint8Array): string {
    const text = new TextDecoder("utf-8", { fatal: false, ignoreBOM: true }).decode(bytes);
    // A replacement character that the input itself holds is no damage.
    if (!text.includes("\ufffd") || new TextEncoder().encode(text).every((byte, at) => byte === bytes[at])) return text;
    if (this.#mayBeWestern) {
      const western = new TextDecoder("windows-1252").decode(bytes);
      if (!NOT_WESTERN.test(western)) return western;
      this.#mayBeWestern = false;
    }
    return text.replaceAll("\ufffd", DAMAGE);
  }

  #tidy(given: string): string {
    if (given === "") return given;
    let text = this.#afterReturn && given[0] === "\n" ? given.slice(1) : given;
    this.#afterReturn = given.endsWith("\r");
    if (text.includes("\r")) text = text.replace(/\r\n?/g, "\n");
    // Files that were joined have a byte-order mark in the middle too.
    return text.includes("\ufeff") ? text.replace(/^\ufeff+/gm, "") : text;
  }
}

function markedCharset([a, b, c, d]: Uint8Array): string | undefined {
  if (a === 0xef && b === 0xbb && c === 0xbf) return "utf-8";
  if (a === 0xff && b === 0xfe) return c === 0 && d === 0 ? "utf-32" : "utf-16le";
  if (a === 0 && b === 0 && c === 0xfe) return "utf-32";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b && c === 0 && d)) return "utf-16be";
  return a && b === 0 && c && d === 0 ? "utf-16le" : undefined;
}

/** After the last whole line, or in a very long one before its last character. */
function cutOf(bytes: Uint8Array): number {
  const lineEnd = bytes.findLastIndex((byte) => byte === 10 || byte === 13) + 1;
  if (bytes.length - lineEnd < LONGEST_HELD_BYTES) return lineEnd;
  let cut = bytes.length - 1;
  while (cut > bytes.length - 4 && (bytes[cut]! & 0xc0) === 0x80) cut--;
  return cut;
}

function joined(a: Uint8Array, b: Uint8Array): Uint8Array {
  const both = new Uint8Array(a.length + b.length);
  both.set(a);
  both.set(b, a.length);
  return both;
}
