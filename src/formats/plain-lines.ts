import { pathOf, readerOf } from "../support/field.ts";
import { TextReader } from "./charset.ts";
import { type Layout, LineLayouts, placesIn } from "./line-layout.ts";
import { NULL_PLACE } from "./line-scan.ts";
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
  readonly #fields: readonly string[];
  readonly #layouts: LineLayouts;
  readonly #places = new WeakMap<Layout, number[] | undefined>();
  #lastLayout: Layout | undefined;
  #lastPlaces: number[] | undefined;

  constructor(hints: InputHints, fields: readonly string[]) {
    this.#hints = hints;
    this.#fields = fields;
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
    if (layout !== this.#lastLayout) this.#lastPlaces = layout && this.#placesOf(layout);
    this.#lastLayout = layout;
    return this.#lastPlaces;
  }

  /** Whether the `Decoder` would let this time pass, whatever the other lines have. */
  isPlainTime(value: unknown): boolean {
    if (typeof value === "number") return value >= PLAIN_TIME.least || this.#hints.hasTimeUnit === true;
    return typeof value === "string" && PLAIN_TIME.text.test(value);
  }

  #placesOf(layout: Layout): number[] | undefined {
    if (!this.#places.has(layout)) this.#places.set(layout, this.#placesIn(placesIn(layout.shape)));
    return this.#places.get(layout);
  }

  #placesIn(event: object): number[] | undefined {
    const places = this.#fields.map((field) => readerOf(field, "a field")(event) ?? NULL_PLACE);
    const earnsNote = this.#hints.fields?.some((field) => twinOf(event, field));
    // A name such as "a.b" is read as a path whenever its own value is null.
    const isAlsoPath = (field: string) => field in event && pathOf(field).length > 1 && pathOf(field)[0]! in event;
    if (earnsNote || this.#fields.some(isAlsoPath)) return undefined;
    return places.every((place) => typeof place === "number") ? places : undefined;
  }
}
