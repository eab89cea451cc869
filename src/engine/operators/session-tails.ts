import type { Element } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";
import type { Visit } from "../visit.ts";
import type { Contents } from "./contents.ts";
import { type Pane, rareOf, type Tail } from "./pane.ts";

/**
 * A session that has gone downstream can open again, when a straggler extends it or joins it to another. Its next
 * result is an update, which the next pipeline must not count. So what came on time since is also kept apart, as the
 * session's tail, and goes downstream as a result of its own.
 */
export class SessionTails {
  readonly #contents: Contents;
  readonly #areKept: boolean;

  constructor(contents: Contents, areKept: boolean) {
    this.#areKept = areKept;
    this.#contents = contents;
  }

  add({ state, watermark }: Visit, pane: Pane, element: Element): void {
    const { timestamp } = element;
    if (!this.#areKept || !pane.rare?.passedOn) return;
    if (timestamp <= watermark && timestamp < (pane.rare.tail?.start ?? Infinity)) return;
    this.#contents.add(state, tailFrom(pane, timestamp).held, element);
  }

  /** Call it before the parts' contents move. */
  merge({ state, watermark }: Visit, into: Pane, parts: readonly Pane[]): void {
    if (!parts.some(({ rare }) => rare?.passedOn)) return;
    for (const { start, end, held, rare } of parts) {
      const isWhollyNew = !rare?.passedOn && end - 1 > watermark && this.#areKept && held.length > 0;
      const tail = isWhollyNew ? { start, held: this.#contents.duplicate(state, held) } : rare?.tail;
      if (tail) this.#contents.merge(state, tailFrom(into, tail.start).held, tail.held);
    }
  }

  clear(state: CellStore, { rare }: Pane): void {
    if (rare?.tail) this.#contents.clear(state, rare.tail.held);
    delete rare?.tail;
  }
}

/** The pane's tail, which starts at `start` or earlier. */
function tailFrom(pane: Pane, start: number): Tail {
  const rare = rareOf(pane);
  rare.tail = { start: Math.min(start, rare.tail?.start ?? start), held: rare.tail?.held ?? [] };
  return rare.tail;
}
