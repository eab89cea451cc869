import type { Windowing } from "../../pipeline/plan.ts";
import { charsOf } from "../../support/chars.ts";
import { compareWindows, type Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import { checkWindow } from "../operators/assignment.ts";
import { eventsOf, lineOf, StoredElement } from "../operators/listed.ts";
import type { Visit } from "../visit.ts";
import { FLAT, ListedWindows, type PackedFlat } from "./flat-windows.ts";

/** Each side's events, as `StoredElement` reads them. A window that is no join has only the first side. */
type Lines = [left: string[], right: string[]];

/** Every batch of the key rewrites them all. */
const MAX_CHARS = 1024;

/** The few events of a key whose windows keep them, as in a join on an order's id. */
export class FlatEvents extends ListedWindows<Lines> {
  readonly #windowing: Windowing;

  constructor(windowing: Windowing, packed: PackedFlat = [FLAT]) {
    super(packed);
    this.#windowing = windowing;
  }

  add(visit: Visit, element: Element): boolean {
    const { windows } = this;
    const assigned = this.#windowing.assigner.assign(element.timestamp, undefined);
    const line = lineOf(element);
    let chars = line.length;
    for (const { contents } of windows) chars += charsOf(contents[0]) + charsOf(contents[1]);
    if (assigned.length !== 1 || chars > MAX_CHARS) return false;
    const window = checkWindow(assigned[0]!);
    if (window.end - 1 <= visit.watermark) {
      visit.passOver(element);
      return true;
    }
    let at = 0;
    while (at < windows.length && compareWindows(windows[at]!, window) < 0) at++;
    if (at === windows.length || compareWindows(windows[at]!, window) > 0) {
      windows.splice(at, 0, { start: window.start, end: window.end, contents: [[], []] });
    }
    windows[at]!.contents[element.side].push(line);
    return true;
  }

  close(): [Window, unknown] {
    const window = this.windows.shift()!;
    const [left, right] = window.contents;
    if (!this.#windowing.hasSides) return [window, eventsIn(left)];
    return [window, [left, right].map((lines) => Object.assign(eventsIn(lines), { chars: charsOf(lines) }))];
  }
}

function eventsIn(lines: readonly string[]) {
  return eventsOf(lines.length, () => lines.map((line) => new StoredElement(line)));
}
