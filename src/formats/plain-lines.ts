import { TextReader } from "./charset.ts";
import { ByLayout, placesOf } from "./field-places.ts";
import { type Layout, LineLayouts, placesIn } from "./line-layout.ts";
import type { InputHints, ReadOptions } from "./records.ts";
import { twinOf } from "./shapes.ts";

const PLAIN_TYPE = /^(application\/(json|jsonl|x-ndjson|x-www-form-urlencoded)|text\/plain)?(; ?charset=utf-8)?$/i;
const OPENING_BRACE = 0x7b;
/** A smaller number may be a date in disguise, and other text may have its day and month either way round. */
const PLAIN_TIME = { least: 1e12, text: /^\d{4}-\d\d-/ };

/**
 * Finds some fields in lines of NDJSON, with no object for any line. It knows where that is safe: where the `Decoder`
 * would give a record for each line as it stands, and no note.
 */
export class PlainLines {
  readonly #hints: InputHints;
  readonly #layouts: LineLayouts;
  readonly #places;

  constructor(hints: InputHints, fields: readonly string[]) {
    this.#hints = hints;
    this.#places = new ByLayout((layout) => this.#placesOf(layout, fields));
    this.#layouts = LineLayouts.for(hints);
  }

  /** Of the line that matched last. */
  get end(): number {
    return this.#layouts.end;
  }

  /** The body's text, unless its start or its sender says that it takes more than reading lines. */
  textOf(bytes: Uint8Array, { contentType = "", charset, path, decimal, missing, unread }: ReadOptions) {
    const stated = charset ?? path ?? decimal ?? missing ?? unread ?? this.#hints.timeOptions?.zone;
    if (stated !== undefined || bytes[0] !== OPENING_BRACE || !PLAIN_TYPE.test(contentType)) return undefined;
    return new TextReader(contentType.includes(";") ? "utf-8" : undefined).read(bytes, true);
  }

  /** Scans a line of a layout that the `Decoder` has met, and gives each field's place. One that it lacks is null. */
  match(start: number): readonly number[] | undefined {
    const layout = this.#layouts.match(start);
    return layout && this.#places.get(layout);
  }

  /** Whether the `Decoder` would let this time pass, whatever the other lines have. */
  isPlainTime(value: unknown): boolean {
    if (typeof value === "number") return value >= PLAIN_TIME.least || this.#hints.hasTimeUnit === true;
    return typeof value === "string" && PLAIN_TIME.text.test(value);
  }

  #placesOf(layout: Layout, fields: readonly string[]): readonly number[] | undefined {
    const [event, places] = [placesIn(layout.shape), placesOf(layout, fields)];
    const earnsNote = this.#hints.fields?.some((field) => twinOf(event, field));
    return !earnsNote && places?.every((place) => typeof place === "number") ? places : undefined;
  }
}
