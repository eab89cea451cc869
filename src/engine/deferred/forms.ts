import { type Columns, widthOf } from "../../aggregates/named-measurements.ts";
import type { Appendix } from "../../storage/appendix.ts";
import { charsOf } from "../../support/chars.ts";
import type { KeyPlaces } from "../../support/key-places.ts";
import type { PackedEvents } from "../batch.ts";
import { encodeBatch, keyPlacesIn, sizeOf } from "./columns.ts";
import { encodeWhole, sizeOfWhole, WHOLE } from "./whole-batches.ts";

/** One of the two ways in which an appendix keeps batches. */
export interface BatchForm {
  /** The appendix's keys, if they have been listed. */
  readonly keys?: KeyPlaces;
  hasRoomFor(events: PackedEvents): boolean;
  encode(events: PackedEvents, source: string): Uint8Array;
}

/** These bound the memory, and the work of feeding all at once. */
const MAX_BYTES = 1280 * 1024;
const MAX_KEYS = 8192;
/** So many events share the cost of a key's visit well enough. More would only make the next reader wait longer. */
const ENOUGH_EVENTS_A_KEY = 2048;

export function batchFormOf(columns: Columns | typeof WHOLE, appendix: Appendix): BatchForm {
  return columns === WHOLE ? wholeForm(appendix) : measuredForm(appendix, widthOf(columns));
}

/** Whole events are large enough for their bytes to bound their keys. */
function wholeForm(appendix: Appendix): BatchForm {
  return {
    hasRoomFor: (events) =>
      events.width === 0 &&
      appendix.bytes + sizeOfWhole(events, charsOf(events.keys)) <= MAX_BYTES &&
      // Half of a surrogate pair would not come back from UTF-8.
      events.text.isWellFormed(),
    encode: encodeWhole,
  };
}

function measuredForm(appendix: Appendix, width: number): BatchForm {
  const form = {
    keys: undefined as KeyPlaces | undefined,
    hasRoomFor: (events: PackedEvents) =>
      events.width === width &&
      appendix.bytes + sizeOf(events.order.length, width, charsOf(events.keys)) <= MAX_BYTES &&
      appendix.bytes <= sizeOf(ENOUGH_EVENTS_A_KEY * knownKeys().keys.length, width, 0) &&
      knownKeys().keys.length + events.keys.length <= MAX_KEYS,
    encode: (events: PackedEvents) => encodeBatch(events, knownKeys()),
  };
  function knownKeys(): KeyPlaces {
    form.keys ??= keyPlacesIn(appendix.chunks, width);
    return form.keys;
  }
  return form;
}
