import type { Element } from "../batch.ts";
import type { Operator } from "../operators/operator.ts";
import type { Visit } from "../visit.ts";

/** Events that were deferred, grouped by key. A key's events keep their order. */
export interface TakenEvents {
  keys: string[];
  /** For each key, the index after its last event. */
  keyEnds: number[];
  /** What it gives is good until the next call. */
  elementAt(index: number): Element;
  /** Hands an operator some events of one key, with no check between them. */
  feed(operator: Operator<unknown>, visit: Visit, from: number, to: number): void;
  /** The earliest timestamp of those that stay deferred. */
  next: number;
}

export function* elementsOf({ keyEnds, elementAt }: TakenEvents, place: number): Generator<Element> {
  for (let index = keyEnds[place - 1] ?? 0; index < keyEnds[place]!; index++) yield elementAt(index);
}
