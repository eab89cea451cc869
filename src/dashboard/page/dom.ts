export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

/** Children that are strings become text. The page has no other way to make elements, so data is never markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = "",
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Leaves equal text alone, which keeps a selection and spares screen readers. */
export function setText(target: HTMLElement, text: string): void {
  if (target.textContent !== text) target.textContent = text;
}

/** The same for children. */
export function setChildren(target: HTMLElement, children: HTMLElement[]): void {
  const unchanged = (child: HTMLElement, index: number) => child.isEqualNode(target.children[index] ?? null);
  if (children.length !== target.children.length || !children.every(unchanged)) target.replaceChildren(...children);
}

/** Shows a message, or hides its element when there is none. */
export function say(target: HTMLElement, text: string | undefined): void {
  target.hidden = !text;
  setText(target, text ?? "");
}

/** A box of the timeline, in pixels. */
export interface Shape {
  id: string;
  className: string;
  left: number;
  top: number;
  width?: number;
  text?: string;
  title?: string;
}

const drawn = new WeakMap<HTMLElement, Map<string, HTMLElement>>();

/** A shape keeps its element from one call to the next, so that it can move smoothly and hold a tooltip. */
export function drawShapes(layer: HTMLElement, shapes: Shape[]): void {
  const before = drawn.get(layer) ?? new Map<string, HTMLElement>();
  const after = new Map<string, HTMLElement>();
  for (const { id, className, left, top, width, text = "", title = "" } of shapes) {
    const box = after.get(id) ?? before.get(id) ?? layer.appendChild(element("div", "", element("span")));
    after.set(id, Object.assign(box, { className, title }));
    Object.assign(box.style, { left: `${left}px`, top: `${top}px`, width: width === undefined ? "" : `${width}px` });
    setText(box.firstElementChild as HTMLElement, text);
  }
  for (const [id, box] of before) if (!after.has(id)) box.remove();
  drawn.set(layer, after);
}
