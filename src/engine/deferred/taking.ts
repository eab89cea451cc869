import type { Appendix } from "../../storage/appendix.ts";
import type { Table } from "../../storage/table.ts";
import { ByKey } from "../../support/by-key.ts";
import type { KeyPlaces } from "../../support/key-places.ts";
import { NEVER, START_OF_TIME } from "../../time/clock.ts";
import { noProgress } from "../intake/run.ts";
import { addWaiting } from "../intake/waiting-events.ts";
import { type HeadCodec, KeyState } from "../key-state.ts";
import type { EngineMemo } from "../memo.ts";
import { takeMeasured } from "./measured-events.ts";
import { elementsOf, type TakenEvents } from "./taken-events.ts";
import { WHOLE } from "./whole-batches.ts";
import { takeWhole } from "./whole-events.ts";

const AS_STORED: HeadCodec<unknown> = { createHead: () => null, pack: (head) => head, unpack: (packed) => packed };

/** Removes the deferred events, of which there must be some. Those from `before` on may stay in the appendix. */
export function takeDeferred(memo: EngineMemo, appendix: Appendix, keys?: KeyPlaces, before = NEVER): TakenEvents {
  const { columns, earliest } = memo.deferred!;
  delete memo.deferred;
  return columns === WHOLE ? takeWhole(appendix, earliest!, before) : takeMeasured(appendix, columns, before, keys);
}

/**
 * Has the deferred events wait with their keys, so that a copy of the keys' table lacks nothing. It needs no operator, and
 * so works under any definition. An engine that was running must be built again.
 */
export function fileDeferred(memo: EngineMemo, appendix: Appendix, keys: Table): void {
  if (!memo.deferred) return;
  const { times } = memo.deferred;
  const events = takeDeferred(memo, appendix);
  for (const [place, key] of events.keys.entries()) {
    const state = new KeyState(key, keys, AS_STORED, new ByKey());
    addWaiting(state, times, elementsOf(events, place), noProgress());
    state.save(AS_STORED, () => [START_OF_TIME, NEVER]);
  }
}
