import type { Element, StoredEvent } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";
import { SortedMap, type SortedRoot } from "../sorted-map.ts";

export type WaitingEvent = [timestamp: number, event: StoredEvent];

/** The clocks that a visit goes by. */
export interface VisitTimes {
  now: number;
  watermark: number;
  expiredThrough: number;
}

/** The events of a batch that a key has yet to take, because the batch's slice of work was full. */
export interface WaitingEvents {
  /** As the batch met them, so that waiting changes no result. */
  times: VisitTimes;
  /** Lists of events, numbered in order of arrival. */
  chunks: SortedRoot;
  /** What the run over them has to remember. */
  progress: unknown;
}

/** A slice of work rewrites the first chunk. */
const CHUNK_CHARS = 256 * 1024;
const EVENT_CHARS = 40;

export function chunksOf(state: CellStore, { chunks }: WaitingEvents): SortedMap<number, WaitingEvent[]> {
  return new SortedMap(state, chunks);
}

/** Stores events in the state of their key. If others wait there, these must be on time, and go by the others' clocks. */
export function addWaiting(
  state: CellStore & { waiting: WaitingEvents | undefined },
  { now, watermark, expiredThrough }: VisitTimes,
  elements: Iterable<Element>,
  progress: unknown,
): void {
  state.waiting ??= { times: { now, watermark, expiredThrough }, chunks: [], progress };
  state.headChanged = true;
  const chunks = chunksOf(state, state.waiting);
  let number = chunks.last()?.[0] ?? -1;
  for (const chunk of inChunks(elements)) chunks.set(++number, chunk);
}

export function* inChunks(elements: Iterable<Element>): Generator<WaitingEvent[]> {
  let chunk: WaitingEvent[] = [];
  let chars = 0;
  for (const element of elements) {
    chunk.push([element.timestamp, element.toStored()]);
    chars += EVENT_CHARS + element.source.length + element.text.length;
    if (chars < CHUNK_CHARS) continue;
    yield chunk;
    [chunk, chars] = [[], 0];
  }
  if (chunk.length > 0) yield chunk;
}
