import { cursorAt, movedTo } from "../../src/protocol/cursor.ts";
import type { Tail } from "../../src/protocol/sample.ts";
import type { StreamLog } from "../base/stream-log.ts";
import { readPage } from "./read-page.ts";

const TAIL = { limit: 200, maxBytes: 256 * 1024 };
/** One key's items lie among those of all the others. */
const KEY_LOOKBACK = 10_000;

/** The newest items after the cursor `seen`, as JSON. It skips whatever does not fit. */
export function tailOf(log: StreamLog, epoch: string, stream: string, seen = "0", key?: string): Tail<string> {
  const { first, next } = log.memo;
  const continues = movedTo(seen, 1) === movedTo(cursorAt(epoch, log.memo, next), 1);
  const seenUntil = (continues && Number.parseInt(seen.split(".").at(-1)!, 10)) || 0;
  const from = Math.min(next, Math.max(first, seenUntil, next - (key === undefined ? TAIL.limit : KEY_LOOKBACK)));
  const { items, cursor } = readPage(log, epoch, { stream, key, after: cursorAt(epoch, log.memo, from), ...TAIL });
  return { items, cursor, restarted: seen !== "0" && !continues };
}
