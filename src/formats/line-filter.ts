import type { Condition } from "../support/conditions.ts";
import { ByLayout, placesOf } from "./field-places.ts";
import { JsonColumns } from "./json-columns.ts";
import type { Layout } from "./line-layout.ts";
import { scannedValue } from "./line-scan.ts";
import type { InputHints } from "./records.ts";

/** Tells from a scanned line's values that a pipeline's first step would drop it, so that no event need be built. */
export class LineFilter {
  readonly #conditions: readonly Condition[];
  /** Whether a line with no time may be a table of events. The time's place then follows those of the conditions. */
  readonly #needsTime: boolean;
  readonly #places;

  constructor(conditions: readonly Condition[], hints: InputHints) {
    this.#conditions = conditions;
    this.#needsTime = JsonColumns.for(hints) !== undefined;
    const fields = [...conditions.map(({ field }) => field), ...(this.#needsTime ? [hints.timeFields![0]!] : [])];
    this.#places = new ByLayout((layout) => placesOf(layout, fields));
  }

  /** Of the line that has just matched `layout`. */
  drops(layout: Layout): boolean {
    const [conditions, places] = [this.#conditions, this.#places.get(layout)];
    if (!places) return false;
    if (this.#needsTime) {
      const place = places[conditions.length];
      if (typeof place !== "number" || scannedValue(place) === null) return false;
    }
    for (let index = 0; index < conditions.length; index++) {
      const place = places[index];
      if (typeof place !== "number" || !conditions[index]!.values.has(scannedValue(place))) return true;
    }
    return false;
  }
}
