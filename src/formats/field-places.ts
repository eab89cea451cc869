import { pathOf, readerOf } from "../support/field.ts";
import { type Layout, placesIn } from "./line-layout.ts";
import { NULL_PLACE } from "./line-scan.ts";

/** For each field: its place among a line's values, or an object if it is one. A missing field has the place of null. */
export type Places = readonly (number | object)[];

/** Absent if the layout alone does not tell. */
export function placesOf({ shape }: Layout, fields: readonly string[]): Places | undefined {
  const event = placesIn(shape);
  // A name such as "a.b" is read as a path whenever its own value is null.
  const isAlsoPath = (field: string) => field in event && pathOf(field).length > 1 && pathOf(field)[0]! in event;
  if (fields.some(isAlsoPath)) return undefined;
  return fields.map((field) => (readerOf(field, "a field")(event) as number | object | undefined) ?? NULL_PLACE);
}

/** Works something out once for each layout. Most lines have the layout of the line before. */
export class ByLayout<T> {
  readonly #make: (layout: Layout) => T;
  readonly #known = new WeakMap<Layout, T>();
  #lastLayout: Layout | undefined;
  #last: T | undefined;

  constructor(make: (layout: Layout) => T) {
    this.#make = make;
  }

  get(layout: Layout): T {
    if (layout !== this.#lastLayout) {
      if (!this.#known.has(layout)) this.#known.set(layout, this.#make(layout));
      this.#last = this.#known.get(layout);
      this.#lastLayout = layout;
    }
    return this.#last as T;
  }
}
