import { type Aggregate, addTo } from "../../aggregates/aggregate.ts";
import type { Evictor } from "../../windows/evictors.ts";
import type { Window } from "../../windows/window.ts";
import type { Visit } from "../visit.ts";
import type { Held } from "./contents.ts";
import { eventsOf, Listed, StoredElement } from "./listed.ts";

/** The contents of a window with an evictor: raw events, whatever the window's function. */
export class Evicted extends Listed {
  readonly #evictor: Evictor;
  readonly #aggregate: Aggregate | undefined;

  constructor(evictor: Evictor, aggregate: Aggregate | undefined) {
    super(true);
    this.#evictor = evictor;
    this.#aggregate = aggregate;
  }

  /** Evicts, hands `use` the function's input, evicts again, and keeps the survivors. */
  around<T>(visit: Visit, held: Held, { start, end }: Window, use: (input: unknown) => T): T {
    const context = { window: { start, end }, watermark: visit.watermark, processingTime: visit.now };
    const evict = (hook: "evictBefore" | "evictAfter", elements: StoredElement[]): StoredElement[] => {
      const kept: unknown = this.#evictor[hook] ? this.#evictor[hook](elements, context) : elements;
      if (Array.isArray(kept) && kept.every((element) => element instanceof StoredElement)) return kept;
      throw new Error(`${hook} must return those of its elements that stay`);
    };
    const before = evict("evictBefore", [...this.elements(visit.state, held)]);
    const outcome = use(this.#inputOf(before));
    const after = evict("evictAfter", before);
    this.clear(visit.state, held);
    for (const { line } of after) this.append(visit.state, held, line);
    return outcome;
  }

  #inputOf(elements: readonly StoredElement[]): unknown {
    // Fresh copies, since a function that changes an event must not sway the evictor that runs after it.
    const copies = () => elements.map(({ line }) => new StoredElement(line));
    const aggregate = this.#aggregate;
    if (!aggregate) return eventsOf(elements.length, copies);
    return aggregate.getResult(
      copies().reduce(
        (sofar, { event, timestamp, nanos }, arrival) => addTo(aggregate, sofar, event, { timestamp, nanos, arrival }),
        aggregate.createAccumulator(),
      ),
    );
  }
}
