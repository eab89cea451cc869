import type { StreamRange } from "../../src/protocol/cursor.ts";
import type { Disk } from "../../src/storage/disk.ts";

export interface StreamMemo extends StreamRange {
  bytes: number;
  /** When the oldest item kept was appended. */
  oldestAt: number | null;
}

export function emptyStream(space: number): StreamMemo {
  return { space, first: 0, next: 0, bytes: 0, oldestAt: null };
}

export interface Filter {
  /** Text that every match holds. It spares parsing the rest. */
  hint: string;
  matches(item: string): boolean;
}

/** Bounds one read's work, and its memory: an item is a view that keeps its whole chunk alive. */
const SEARCH_BYTES = 16 * 1024 * 1024;
const CHUNKS_PER_TRIM = 200;
const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** One stream of the feed: chunks of lines, each stored under its last item's position, after a line with its time. */
export class StreamLog {
  readonly #disk: Disk;
  readonly #memo: StreamMemo;

  constructor(disk: Disk, memo: StreamMemo) {
    this.#disk = disk;
    this.#memo = memo;
  }

  append(lines: string, now: number): void {
    const memo = this.#memo;
    const chunk = encoder.encode(`${now}\n${lines}`);
    for (let at = 0; at >= 0; at = lines.indexOf("\n", at + 1)) memo.next++;
    this.#disk.write(memo.space, memo.next - 1, chunk);
    memo.bytes += chunk.length;
    memo.oldestAt ??= now;
  }

  /** Items from `from` on, each with the position after it. */
  read(from: number, { limit, maxBytes, filter }: { limit: number; maxBytes: number; filter?: Filter }) {
    const items: string[] = [];
    const positions: number[] = [];
    let position = from;
    let [taken, searched] = [0, 0];
    while (position < this.#memo.next && items.length < limit && taken < maxBytes && searched < SEARCH_BYTES) {
      const { last, bytes } = this.#chunkAt(position);
      const lines = decoder.decode(bytes).split("\n");
      searched += bytes.length;
      for (; position <= last && items.length < limit; position++) {
        const item = lines.at(position - last - 1)!;
        if (filter && !(item.includes(filter.hint) && filter.matches(item))) continue;
        taken += item.length;
        items.push(item);
        positions.push(position + 1);
      }
    }
    return { items, positions, position };
  }

  /** Drops a slice of the chunks that are too old or too many. For size alone, it keeps the newest. */
  trim(appendedThrough: number, maxBytes: number): void {
    const memo = this.#memo;
    for (let dropped = 0; memo.oldestAt !== null && dropped < CHUNKS_PER_TRIM; dropped++) {
      const tooOld = memo.oldestAt <= appendedThrough;
      if (!tooOld && memo.bytes <= maxBytes) return;
      const { last, bytes } = this.#chunkAt(memo.first);
      if (!tooOld && last + 1 === memo.next) return;
      this.#disk.remove(memo.space, last);
      memo.first = last + 1;
      memo.bytes -= bytes.length;
      const oldest = memo.first < memo.next ? this.#chunkAt(memo.first).bytes : undefined;
      memo.oldestAt = oldest ? Number.parseInt(decoder.decode(oldest.subarray(0, 20)), 10) : null;
    }
  }

  #chunkAt(position: number): { last: number; bytes: Uint8Array } {
    const last = this.#disk.next(this.#memo.space, position)!;
    return { last, bytes: this.#disk.read(this.#memo.space, last)! };
  }
}
