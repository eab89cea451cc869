import type { Condition } from "../support/conditions.ts";
import { ByLayout, placesOf } from "./field-places.ts";
import { JsonColumns } from "./json-columns.ts";
import { type Layout, placesIn } from "./line-layout.ts";
import { scannedValue } from "./line-scan.ts";
import type { InputHints } from "./records.ts";

/** Tells from a scanned line's values that a pipeline's first step would drop it, so that no event need be built. */
export class LineFilter {
  readonly #conditions: readonly Condition[];
  readonly #places;

  constructor(conditions: readonly Condition[], hints: InputHints) {
    const [fields, columns] = [conditions.map(({ field }) => field), JsonColumns.for(hints)];
    this.#conditions = conditions;
    // The step sees a table's rows, and not its line.
    this.#places = new ByLayout((layout) =>
      columns?.mayBeTable(placesIn(layout.shape)) ? undefined : placesOf(layout, fields),
    );
  }

  /** Whether the line that has just matched `layout` fails a condition. */
  drops(layout: Layout): boolean {
    const places = this.#places.get(layout);
    if (!places) return false;
    for (let index = 0; index < places.length; index++) {
      const place = places[index];
      if (typeof place !== "number" || !this.#conditions[index]!.values.has(scannedValue(place))) return true;
    }
    return false;
  }
}
