import { MAX_VALUES, type Pattern, patternOf, scanLine, scannedValue } from "./line-scan.ts";
import type { InputHints } from "./records.ts";
import { isObject } from "./shapes.ts";

const MAX_DEPTH = 4;
const MAX_LAYOUTS = 8;
const MAX_PATTERN_CHARS = 8 * 1024;

/** How to make an object of a line's values. */
interface Shape {
  /** Has the members in their order, each with null. */
  blank: Record<string, unknown>;
  names: string[];
  /** For each name: the place of its value in the line, or the shape of an inner object. */
  members: (number | Shape)[];
}

/** How a line is written. It holds names, and no values. */
export interface Layout {
  pattern: Pattern;
  shape: Shape;
}

const remembered = new WeakMap<InputHints, LineLayouts>();

/**
 * Reads lines that are laid out like one of a few seen before, more quickly than `JSON.parse` does. The lines are those
 * of the text that was last given to `openText`.
 */
export class LineLayouts {
  /** Of the line that matched last. */
  end = 0;
  /** The one that matched last is first. */
  readonly #layouts: Layout[] = [];

  /** A pipeline's layouts outlast a request. They change only how soon a line is read. */
  static for(hints: InputHints): LineLayouts {
    return remembered.get(hints) ?? remembered.set(hints, new LineLayouts()).get(hints)!;
  }

  /** The layout of the line at `start`, whose values `scannedValue` then gives. */
  match(start: number): Layout | undefined {
    const layouts = this.#layouts;
    for (let index = 0; index < layouts.length; index++) {
      const layout = layouts[index]!;
      this.end = scanLine(start, layout.pattern);
      if (this.end < 0) continue;
      for (; index > 0; index--) [layouts[index - 1], layouts[index]] = [layout, layouts[index - 1]!];
      return layout;
    }
    return undefined;
  }

  /** Notes the layout of a line that `JSON.parse` read as `event`, if it is compact, or spaced as Python writes it. */
  learn(start: number, line: string, event: Record<string, unknown>): void {
    const gaps = [""];
    const shape = shapeOf(event, line.includes('": ') ? " " : "", gaps, MAX_DEPTH);
    const written = gaps.join("");
    if (!shape || gaps.length > MAX_VALUES || written.length > MAX_PATTERN_CHARS || /[^ -~]/.test(written)) return;
    const pattern = patternOf(gaps);
    if (scanLine(start, pattern) >= 0 && this.#layouts.unshift({ pattern, shape }) > MAX_LAYOUTS) this.#layouts.pop();
  }
}

/** The event of the line that has just matched. */
export function scannedEvent(shape: Shape): object {
  // Inner objects are copied elsewhere, since V8 copies quickly only where it has met at most four shapes.
  return filled({ ...shape.blank }, shape);
}

function filled(object: Record<string, unknown>, { names, members }: Shape): object {
  for (let index = 0; index < names.length; index++) {
    const member = members[index]!;
    object[names[index]!] = typeof member === "number" ? scannedValue(member) : filled({ ...member.blank }, member);
  }
  return object;
}

/** Like an event of this shape, with each value's place for the value. */
export function placesIn({ names, members }: Shape): object {
  const placeOf = (member: number | Shape) => (typeof member === "number" ? member : placesIn(member));
  return Object.fromEntries(names.map((name, index) => [name, placeOf(members[index]!)]));
}

/** It also adds to `gaps` what is written between the values. */
function shapeOf(object: unknown, space: string, gaps: string[], depth: number): Shape | undefined {
  const names = isObject(object) ? Object.keys(object) : [];
  if (!isObject(object) || names.length === 0 || depth === 0 || names.includes("__proto__")) return undefined;
  const blank = { ...object };
  const members = names.map((name, index) => {
    blank[name] = null;
    gaps[gaps.length - 1] += `${index === 0 ? "{" : `,${space}`}${JSON.stringify(name)}:${space}`;
    return shapeOf(object[name], space, gaps, depth - 1) ?? gaps.push("") - 2;
  });
  gaps[gaps.length - 1] += "}";
  return { blank, names, members };
}
