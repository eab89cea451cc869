import type { Retention } from "../../../src/pipeline/plan.ts";
import type { StoreUse } from "../../../src/protocol/feed-api.ts";
import { NEVER } from "../../../src/time/clock.ts";
import type { Blobs } from "./blobs.ts";
import { type Entry, type Layer, merged, type Resolve } from "./entries.ts";
import { mergedPages } from "./merge.ts";
import { cutPage } from "./page.ts";
import { Segment, type SegmentMemo } from "./segment.ts";

export interface SortedMemo {
  /** Oldest first. */
  segments: SegmentMemo[];
  /** Merges under way. The inputs serve reads until the output is whole. */
  merges: Merge[];
  nextRow: number;
}

interface Merge {
  inputs: number[];
  output: SegmentMemo;
}

export function emptySortedMemo(): SortedMemo {
  return { segments: [], merges: [], nextRow: 0 };
}

/** Where an erasure goes on. */
export type ErasePosition = [segment: number, row: number];

const FAN_IN = 4;
/** Retention drops whole segments, so none spans more than this share of the age or the size. */
export const SEGMENT_SHARE = 1 / 8;
const MIN_MERGE_STEP_BYTES = 4 * 1024 * 1024;

/**
 * Entries in order of their keys, as a log-structured merge tree: each write is a new segment, and four segments of
 * one tier merge into one of the next. Rows written therefore follow the bytes, however scattered the keys are.
 */
export class SortedStore {
  readonly #memo: SortedMemo;
  readonly #blobs: Blobs;
  readonly #retention: Retention;
  readonly #resolve: Resolve;

  constructor(memo: SortedMemo, blobs: Blobs, retention: Retention, resolve: Resolve) {
    this.#memo = memo;
    this.#blobs = blobs;
    this.#retention = retention;
    this.#resolve = resolve;
  }

  /** All that it holds now. Do not keep it across a change. */
  get layer(): Layer {
    const layers = this.#memo.segments.map((memo): Layer => {
      const segment = this.#open(memo);
      return (range) => segment.scan(range);
    });
    return merged(layers, this.#resolve);
  }

  /** Each write also moves the merges on, faster than it adds to them, so they need no alarm. */
  write(page: string, oldestAt: number, newestAt: number): void {
    const segment = { id: this.#newRow(), tier: 0, bytes: 0, oldestAt, newestAt };
    this.#open(segment).extend(cutPage(page), this.#newRow);
    this.#memo.segments.push(segment);
    this.#beginMerges();
    for (const merge of this.#memo.merges)
      this.#continueMerge(merge, Math.max(MIN_MERGE_STEP_BYTES, 2 * segment.bytes));
  }

  /** Drops the oldest segment if it is too old or too much. For size alone, it keeps the newest. */
  trim(now: number): void {
    const { segments, merges } = this.#memo;
    const isTooLarge = segments.length > 1 && bytesOf(segments) > this.#retention.bytes;
    if (!isTooLarge && this.expiresAt > now) return;
    const oldest = segments.shift()!;
    const abandoned = merges.find(({ inputs }) => inputs.includes(oldest.id));
    this.#memo.merges = merges.filter((merge) => merge !== abandoned);
    for (const segment of abandoned ? [oldest, abandoned.output] : [oldest]) this.#open(segment).remove();
    if (isTooLarge) this.trim(now);
  }

  get use(): StoreUse | undefined {
    const { segments } = this.#memo;
    return segments[0] && { bytes: bytesOf(segments), oldestAt: segments[0].oldestAt };
  }

  get expiresAt(): number {
    return (this.#memo.segments[0]?.newestAt ?? NEVER) + this.#retention.ageMs;
  }

  /**
   * One slice of removing entries from the disk. Segments go by id, and a merge's output has a higher id than its
   * inputs, so what a merge copies between two slices is not missed.
   */
  erase(
    hint: string,
    isErased: (entry: Entry) => boolean,
    [fromId, fromRow]: ErasePosition,
    maxBytes: number,
  ): ErasePosition | undefined {
    const { segments, merges } = this.#memo;
    const left = [...segments, ...merges.map(({ output }) => output)].filter(({ id }) => id >= fromId);
    let room = maxBytes;
    for (const segment of left.sort((a, b) => a.id - b.id)) {
      const { id, bytes } = segment;
      const row = this.#open(segment).erase(hint, isErased, id === fromId ? fromRow : 0, room);
      if (row !== undefined) return [id, row];
      room -= bytes;
    }
    return undefined;
  }

  #beginMerges(): void {
    const { segments, merges } = this.#memo;
    for (let at = 0; at + FAN_IN <= segments.length; at++) {
      const inputs = segments.slice(at, at + FAN_IN);
      const [{ tier, oldestAt }, { newestAt }] = [inputs[0]!, inputs.at(-1)!];
      const isFree = ({ id }: SegmentMemo) => merges.every((merge) => !merge.inputs.includes(id));
      const fits =
        bytesOf(inputs) <= this.#retention.bytes * SEGMENT_SHARE &&
        newestAt - oldestAt <= this.#retention.ageMs * SEGMENT_SHARE;
      if (!fits || !inputs.every((input) => input.tier === tier && isFree(input))) continue;
      const output = { id: this.#newRow(), tier: tier + 1, bytes: 0, oldestAt, newestAt };
      merges.push({ inputs: inputs.map(({ id }) => id), output });
    }
  }

  #continueMerge(merge: Merge, maxBytes: number): void {
    const { segments } = this.#memo;
    const inputs = segments.filter(({ id }) => merge.inputs.includes(id));
    const output = this.#open(merge.output);
    const { lastKey } = output;
    const rest = inputs.map((input) => this.#open(input).pagesFrom(lastKey ? `${lastKey}\0` : ""));
    if (!output.extend(mergedPages(rest, this.#resolve), this.#newRow, maxBytes)) return;
    for (const input of inputs) this.#open(input).remove();
    segments.splice(segments.indexOf(inputs[0]!), inputs.length, merge.output);
    this.#memo.merges = this.#memo.merges.filter((other) => other !== merge);
  }

  #open(memo: SegmentMemo): Segment {
    return new Segment(this.#blobs, memo);
  }

  readonly #newRow = (): number => this.#memo.nextRow++;
}

function bytesOf(segments: readonly SegmentMemo[]): number {
  return segments.reduce((sum, { bytes }) => sum + bytes, 0);
}
