import type { Retention } from "../../src/pipeline/plan.ts";
import type { StreamRange } from "../../src/protocol/cursor.ts";
import type { Disk } from "../../src/storage/disk.ts";
import type { Table } from "../../src/storage/table.ts";

export interface StreamMemo extends StreamRange {
  /** The size of the chunks on disk, and the time of the oldest. */
  bytes: number;
  oldestAt: number | null;
  open?: OpenChunk;
}

/** The newest chunk, while it grows. Each append is a piece in a journal table, so it costs no row of its own. */
interface OpenChunk {
  first: number;
  pieces: number;
  chars: number;
  openedAt: number;
  appendedAt: number;
}

export function emptyStream(space: number): StreamMemo {
  return { space, first: 0, next: 0, bytes: 0, oldestAt: null };
}

/** Items that lie side by side. An erased item is an empty line, so that the others keep their positions. */
export interface Chunk {
  first: number;
  lines: string[];
  appendedAt: number;
  size: number;
}

const CHUNK = { chars: 64 * 1024, pieces: 128 };
/** An item outstays its age by a tenth at most: half of that in an open chunk, and half waiting for the alarm. */
const SLACK = 1 / 20;
const CHUNKS_PER_TRIM = 200;
const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** A stream of the feed, or an input's kept batches. A chunk on disk is stored under its last item's position, after a line with its time. */
export class StreamLog {
  readonly memo: StreamMemo;
  readonly #disk: Disk;
  readonly #pieces: Table;
  readonly #retention: Retention;

  constructor(disk: Disk, pieces: Table, memo: StreamMemo, retention: Retention) {
    this.#disk = disk;
    this.#pieces = pieces;
    this.memo = memo;
    this.#retention = retention;
  }

  append(lines: string, now: number): void {
    const { memo } = this;
    const { ageMs, bytes } = this.#retention;
    const maxChars = Math.min(CHUNK.chars, bytes / 8);
    if (memo.open && (now - memo.open.openedAt > ageMs * SLACK || lines.length >= maxChars)) this.#close();
    const first = memo.next;
    for (let at = 0; at >= 0; at = lines.indexOf("\n", at + 1)) memo.next++;
    if (lines.length >= maxChars) {
      this.#write(memo.next - 1, lines, now);
      return;
    }
    memo.open ??= { first, pieces: 0, chars: 0, openedAt: now, appendedAt: now };
    this.#pieces.set(String(memo.space), ++memo.open.pieces, lines);
    memo.open.chars += lines.length;
    memo.open.appendedAt = now;
    if (memo.open.chars >= maxChars || memo.open.pieces >= CHUNK.pieces) this.#close();
  }

  /** The chunks from the one that holds `position`, until their size passes `maxSize`. */
  *chunksFrom(position: number, maxSize: number): Generator<Chunk> {
    for (let size = 0; position < this.memo.next && size < maxSize; ) {
      const chunk = this.#chunkAt(position);
      yield chunk;
      position = endOf(chunk);
      size += chunk.size;
    }
  }

  /** Empties the lines of a chunk that `isErased` picks. */
  erase(chunk: Chunk, isErased: (item: string) => boolean): void {
    this.rewrite(chunk, (line) => (line !== "" && isErased(line) ? "" : line));
  }

  rewrite(chunk: Chunk, change: (item: string) => string): void {
    const lines = chunk.lines.map(change);
    if (lines.every((line, index) => line === chunk.lines[index])) return;
    if (chunk.first === this.memo.open?.first) this.#dropOpenChunk();
    else this.#remove(chunk);
    this.#write(endOf(chunk) - 1, lines.join("\n"), chunk.appendedAt);
  }

  /** Drops a slice of the chunks that are too old or too many, but no item from `keepFrom` on. */
  trim(now: number, keepFrom = this.memo.next): void {
    const { memo } = this;
    const { ageMs, bytes } = this.#retention;
    for (let dropped = 0; memo.first < memo.next && dropped < CHUNKS_PER_TRIM; dropped++) {
      const tooOld = this.#oldestAt + ageMs <= now;
      if (!tooOld && memo.bytes + (memo.open?.chars ?? 0) <= bytes) return;
      const chunk = this.#chunkAt(memo.first);
      const isNewest = endOf(chunk) === memo.next;
      if (endOf(chunk) > keepFrom || (isNewest && !tooOld)) return;
      if (isNewest && memo.open) this.#dropOpenChunk();
      else this.#remove(chunk);
      memo.first = endOf(chunk);
      memo.oldestAt = memo.first < (memo.open?.first ?? memo.next) ? this.#chunkAt(memo.first).appendedAt : null;
    }
  }

  /** When `trim` next has work. It is put off a little, so that one alarm clears many chunks. */
  trimsAt(now: number): number {
    const { ageMs } = this.#retention;
    const expiresAt = this.#oldestAt + ageMs;
    return expiresAt <= now ? now : expiresAt + Math.floor(ageMs * SLACK);
  }

  get #oldestAt(): number {
    return this.memo.oldestAt ?? this.memo.open?.appendedAt ?? Number.POSITIVE_INFINITY;
  }

  #chunkAt(position: number): Chunk {
    const { space, open } = this.memo;
    if (open && position >= open.first) {
      return { first: open.first, lines: this.#openText().split("\n"), appendedAt: open.appendedAt, size: open.chars };
    }
    const last = this.#disk.next(space, position)!;
    const bytes = this.#disk.read(space, last)!;
    const lines = decoder.decode(bytes).split("\n");
    const appendedAt = Number(lines.shift());
    return { first: last + 1 - lines.length, lines, appendedAt, size: bytes.length };
  }

  #openText(): string {
    const { space, open } = this.memo;
    return Array.from({ length: open!.pieces }, (_, index) => this.#pieces.get(String(space), index + 1)).join("\n");
  }

  #close(): void {
    this.#write(this.memo.next - 1, this.#openText(), this.memo.open!.appendedAt);
    this.#dropOpenChunk();
  }

  #dropOpenChunk(): void {
    const { space, open } = this.memo;
    for (let piece = 1; piece <= open!.pieces; piece++) this.#pieces.delete(String(space), piece);
    delete this.memo.open;
  }

  #write(last: number, lines: string, appendedAt: number): void {
    const bytes = encoder.encode(`${appendedAt}\n${lines}`);
    this.#disk.write(this.memo.space, last, bytes);
    this.memo.bytes += bytes.length;
    this.memo.oldestAt ??= appendedAt;
  }

  #remove(chunk: Chunk): void {
    this.#disk.remove(this.memo.space, endOf(chunk) - 1);
    this.memo.bytes -= chunk.size;
  }
}

/** The position after a chunk's last item. */
export function endOf({ first, lines }: Chunk): number {
  return first + lines.length;
}
