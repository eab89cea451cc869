import type { Plan } from "../../src/pipeline/plan.ts";
import { FIRST_FREE_SPACE } from "../../src/storage/journal.ts";
import { NEVER } from "../../src/time/clock.ts";
import type { Stored } from "../base/state.ts";
import { type Chunk, emptyStream, endOf, StreamLog } from "../base/stream-log.ts";
import type { KeptMemo, ShardMemo, ShardTable } from "../window-shard/state.ts";
import { arrivalOf, decodeBatch, encodeBatch, type KeptBatch } from "./kept-batch.ts";

/** Once a deploy has taken `keep` away, what was kept goes. */
const NOTHING: NonNullable<Plan["keep"]> = { ageMs: 0, bytes: 0 };

export function emptyKeptMemo(origin: string, first = 0): KeptMemo {
  return { origin, clock: 0, stream: { ...emptyStream(FIRST_FREE_SPACE), first, next: first }, followers: {} };
}

/**
 * A shared input's batches, in the order in which they came. It writes rows of its own, so all that changes it must be
 * in a transaction that commits.
 */
export class KeptLog {
  readonly memo: KeptMemo;
  readonly #stream: StreamLog;
  #added: string[] = [];

  constructor({ host, plan, journal }: Omit<Stored<ShardMemo, ShardTable>, "index">, memo: KeptMemo) {
    this.memo = memo;
    this.#stream = new StreamLog(host.disk, journal.tables.kept, memo.stream, plan.keep ?? NOTHING);
  }

  get first(): number {
    return this.memo.stream.first;
  }

  get next(): number {
    return this.memo.stream.next;
  }

  get bytes(): number {
    const { bytes, open } = this.memo.stream;
    return bytes + (open?.chars ?? 0);
  }

  /** The wall clock, kept from running backwards. */
  clockAt(now: number): number {
    return Math.max(this.memo.clock, now);
  }

  add(batch: Omit<KeptBatch, "at">, now: number): void {
    this.#added.push(encodeBatch({ ...batch, at: this.clockAt(now) }));
  }

  /** Stores the transaction's batches together. Returns whether it had any. */
  flush(): boolean {
    if (this.#added.length === 0) return false;
    this.append(this.#added.splice(0));
    return true;
  }

  append(batches: string[]): void {
    this.memo.clock = arrivalOf(batches.at(-1)!);
    this.#stream.append(batches.join("\n"), this.memo.clock);
  }

  /** The batches from a position on, up to about `maxSize`. */
  read(from: number, maxSize: number): string[] {
    return [...this.#stream.chunksFrom(from, maxSize)].flatMap(({ first, lines }) =>
      lines.slice(Math.max(0, from - first)),
    );
  }

  chunkAt(position: number): Chunk | undefined {
    return this.#stream.chunksFrom(position, 1).next().value;
  }

  /** The position of the first batch that came at `time` or later. */
  positionOf(time: number): number {
    let [low, high] = [this.first, this.next];
    while (low < high) {
      const chunk = this.chunkAt(Math.floor((low + high) / 2))!;
      const index = chunk.lines.findIndex((line) => arrivalOf(line) >= time);
      if (index > 0) return chunk.first + index;
      if (index === 0) high = chunk.first;
      else low = endOf(chunk);
    }
    return low;
  }

  /** Changes about `maxSize` of the batches from a position on. Returns where to go on, if not at the end. */
  rewrite(from: number, maxSize: number, change: (batch: KeptBatch) => KeptBatch): number | undefined {
    let position = Math.max(from, this.first);
    for (const chunk of this.#stream.chunksFrom(position, maxSize)) {
      this.#stream.rewrite(chunk, (line) => {
        const batch = decodeBatch(line);
        const changed = change(batch);
        return changed === batch ? line : encodeBatch(changed);
      });
      position = endOf(chunk);
    }
    return position < this.next ? position : undefined;
  }

  /** Drops a slice of what is too old or too much, but no batch from `needed` on. */
  trim(now: number, needed: number): void {
    if (needed > this.first) this.#stream.trim(now, needed);
  }

  /** What a follower still needs has no time: its progress is a transaction, which asks again. */
  trimsAt(now: number, needed: number): number {
    const at = this.#stream.trimsAt(now);
    return at <= now && (needed <= this.first || needed < endOf(this.chunkAt(this.first)!)) ? NEVER : at;
  }
}
