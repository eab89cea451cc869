import { byId, element, setChildren } from "./dom.ts";
import { type Group, layOut } from "./graph-layout.ts";
import type { Description } from "./shapes.ts";

/** These two are the grid's gaps in overview.css. */
const COLUMN_GAP = 48;
const ROW_GAP = 14;
const TITLE_HEIGHT = 26;
const LANES = 3;
const LANE_WIDTH = 7;

/** A card for each pipeline, and an arrow from each of its inputs. Groups with a fault come first, then the smallest. */
export function drawGraph(
  pipelines: Description[],
  failing: string[],
  cardOf: (pipeline: Description) => HTMLElement,
): void {
  const hasFault = (group: Group<Description>) => Number([...group.keys()].some(({ name }) => failing.includes(name)));
  const groups = layOut(pipelines).sort((a, b) => hasFault(b) - hasFault(a) || a.size - b.size);
  const gridOf = (group: Group<Description>) => {
    const cards = [...group].map(([pipeline, { column, row }]) => {
      const card = cardOf(pipeline);
      card.style.setProperty("--place", `${row + 1} / ${column + 1}`);
      return card;
    });
    return element("div", cards.length > 1 ? "group connected" : "group", ...cards);
  };
  setChildren(byId("groups"), groups.map(gridOf));
  drawArrows(groups.flatMap((group) => [...group.keys()]));
}

/** `pipelines` are in the order of their cards. */
function drawArrows(pipelines: Description[]): void {
  const origin = byId("edges").getBoundingClientRect();
  const boxes = [...byId("groups").querySelectorAll(".card")].map((card) => {
    const { x, y, width, height } = card.getBoundingClientRect();
    return new DOMRect(x - origin.x, y - origin.y, width, height);
  });
  const arrows = pipelines.flatMap(({ inputs }, to) =>
    pipelines.flatMap(({ name }, from) => {
      if (!inputs.includes(name)) return [];
      const arrow = document.createElementNS("http://www.w3.org/2000/svg", "path");
      arrow.setAttribute("d", `${routeOf(boxes[from]!, boxes[to]!, from % LANES)} l-5-4 m0 8 l5-4`);
      return arrow;
    }),
  );
  byId("edges").replaceChildren(...arrows);
}

/** No route passes behind a card, where it would seem to end. */
function routeOf(from: DOMRect, to: DOMRect, lane: number): string {
  const [startY, endY] = [from.top + TITLE_HEIGHT, to.top + TITLE_HEIGHT];
  // On a phone the cards are in one column, and the arrows run beside it.
  if (to.left < from.right) return `M${from.left} ${startY + 14} h${-10 - lane * LANE_WIDTH} V${endY} H${to.left}`;
  const bendTo = (x: number, fromY: number, y: number) =>
    `C${x - COLUMN_GAP / 2} ${fromY} ${x - COLUMN_GAP / 2} ${y} ${x - 6} ${y} H${x}`;
  const start = `M${from.right} ${startY}`;
  if (to.left - from.right < 2 * COLUMN_GAP) return `${start} ${bendTo(to.left, startY, endY)}`;
  const gapY = to.top - ROW_GAP / 2;
  return `${start} ${bendTo(from.right + COLUMN_GAP, startY, gapY)} H${to.left - COLUMN_GAP} ${bendTo(to.left, gapY, endY)}`;
}
