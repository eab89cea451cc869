import type { Appendix } from "../../storage/appendix.ts";
import type { Table } from "../../storage/table.ts";
import { ByKey } from "../../support/by-key.ts";
import type { KeyPlaces } from "../../support/key-places.ts";
import { NEVER, START_OF_TIME } from "../../time/clock.ts";
import { Element, type PackedEvents } from "../batch.ts";
import { noProgress } from "../intake/run.ts";
import { startWaiting, type VisitTimes } from "../intake/waiting-events.ts";
import { type HeadCodec, KeyState } from "../key-state.ts";
import type { EngineMemo } from "../memo.ts";
import { joinBatches } from "./columns.ts";

const AS_STORED: HeadCodec<unknown> = { createHead: () => null, pack: (head) => head, unpack: (packed) => packed };

/** Removes the deferred events, of which there must be some, and gives them as one batch. */
export function takeDeferred(
  memo: EngineMemo,
  appendix: Appendix,
  keys?: KeyPlaces,
): { events: PackedEvents; times: VisitTimes } {
  const { columns, times } = memo.deferred!;
  const events = joinBatches(appendix.chunks, columns, keys);
  appendix.clear();
  delete memo.deferred;
  return { events, times };
}

export function* elementsOf(events: PackedEvents, place: number): Generator<Element> {
  const element = new Element(events, "", 0);
  for (let index = events.keyEnds[place - 1] ?? 0; index < events.keyEnds[place]!; index++) yield element.moveTo(index);
}

/**
 * Has the deferred events wait with their keys, so that a copy of the keys' table lacks nothing. It needs no operator, and
 * so works under any definition. An engine that was running must be built again.
 */
export function fileDeferred(memo: EngineMemo, appendix: Appendix, keys: Table): void {
  if (!memo.deferred) return;
  const { events, times } = takeDeferred(memo, appendix);
  for (const [place, key] of events.keys.entries()) {
    const state = new KeyState(key, keys, AS_STORED, new ByKey());
    startWaiting(state, times, elementsOf(events, place), noProgress());
    state.save(AS_STORED, () => [START_OF_TIME, NEVER]);
  }
}
