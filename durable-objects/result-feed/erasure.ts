import { holdsInput, type ItemTest } from "../../src/protocol/erasure.ts";
import type { FeedErasure } from "../../src/protocol/feed-api.ts";
import { endOf } from "../base/stream-log.ts";
import type { ResultStore } from "./query/result-store.ts";
import type { Streams } from "./streams.ts";

const SLICE_BYTES = 32 * 1024 * 1024;

/**
 * One slice of erasing a key. The streams go first, so that the store cannot take the key from them afterwards.
 * `ownKey` is absent if the key is another view's. Returns how far it has come, unless it is done.
 */
export function eraseSlice(
  { streams, store }: { streams: Streams; store: ResultStore },
  ownKey: string | undefined,
  isErased: ItemTest,
  progress: FeedErasure = { streams: 0, position: 0, store: [0, 0] },
): FeedErasure | undefined {
  let { position } = progress;
  let room = SLICE_BYTES;
  for (const [index, name] of [...streams.names.entries()].slice(progress.streams)) {
    if (ownKey === undefined && !holdsInput(name)) continue;
    const log = streams.get(name);
    position = Math.max(position, log.memo.first);
    for (const chunk of log.chunksFrom(position, room)) {
      log.erase(chunk, (item) => isErased(item, name));
      position = endOf(chunk);
      room -= chunk.size;
    }
    if (position < log.memo.next) return { ...progress, streams: index, position };
    position = 0;
  }
  const next = ownKey === undefined ? undefined : store.erase(ownKey, progress.store, room);
  return next && { streams: streams.names.length, position: 0, store: next };
}
