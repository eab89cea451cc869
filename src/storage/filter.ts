import { mixBits } from "../support/hash.ts";
import type { Entry } from "./run.ts";

/** A lookup asks up to some hundred filters, so each may pass only about one absent entry in a thousand. */
const BITS_PER_ENTRY = 24;

/** A probe is what an entry sets in a Bloom filter: a place, and four bits in each of the two words there. */
export const PROBE_WORDS = 3;

/** A filter is copied if it has at most so many words for each probe, and so many in all. */
const WORDS_PER_PROBE_TO_COPY = 16;
const MAX_COPIED_WORDS = 32 * 1024;
let copied: Int32Array | undefined;

/** Filters are stored, so this must never change. */
export function setProbe(probes: Int32Array, index: number, hash: number, slot: number): void {
  const place = mixBits(hash ^ mixBits(slot));
  const low = mixBits(place + 1);
  probes[PROBE_WORDS * index] = place >>> 2;
  probes[PROBE_WORDS * index + 1] = fourBits(low);
  probes[PROBE_WORDS * index + 2] = fourBits(mixBits(low + 1));
}

export function filterOf(entries: readonly Entry[]): Int32Array {
  const filter = new Int32Array(2 * Math.ceil((entries.length * BITS_PER_ENTRY) / 64));
  const probe = new Int32Array(PROBE_WORDS);
  for (const { hash, slot } of entries) {
    setProbe(probe, 0, hash, slot);
    const at = wordOf(probe[0]!, filter.length >> 1);
    filter[at]! |= probe[1]!;
    filter[at + 1]! |= probe[2]!;
  }
  return filter;
}

/** The indexes of those of the first `count` probes that the filter passes. */
export function passing(filter: Int32Array, probes: Int32Array, count: number): number[] {
  const words = WORDS_PER_PROBE_TO_COPY * count >= filter.length ? copyOf(filter) : filter;
  const pairs = filter.length >> 1;
  const indexes: number[] = [];
  for (let index = 0, from = 0; index < count; index++, from += PROBE_WORDS) {
    const at = wordOf(probes[from]!, pairs);
    if (((~words[at]! & probes[from + 1]!) | (~words[at + 1]! & probes[from + 2]!)) === 0) indexes.push(index);
  }
  return indexes;
}

/** Copying brings a filter into the processor's cache, several times quicker than probes that each wait for memory. */
function copyOf(filter: Int32Array): Int32Array {
  if (filter.length > MAX_COPIED_WORDS) return filter;
  copied ??= new Int32Array(MAX_COPIED_WORDS);
  copied.set(filter);
  return copied;
}

function wordOf(place: number, pairs: number): number {
  return 2 * (place % pairs);
}

function fourBits(bits: number): number {
  return (1 << bits) | (1 << (bits >>> 5)) | (1 << (bits >>> 10)) | (1 << (bits >>> 15));
}
