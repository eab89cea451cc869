import { mixBits } from "../support/hash.ts";
import type { Entry } from "./run.ts";

/** A lookup asks up to some hundred filters, so each may pass only about one absent entry in a thousand. */
const BITS_PER_ENTRY = 24;

/** A probe is what an entry sets in a Bloom filter: a place, and four bits in each of the two words there. */
export const PROBE_WORDS = 3;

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
    const at = wordOf(filter, probe[0]!);
    filter[at]! |= probe[1]!;
    filter[at + 1]! |= probe[2]!;
  }
  return filter;
}

export function mayHold(filter: Int32Array, probes: Int32Array, index: number): boolean {
  const from = PROBE_WORDS * index;
  const at = wordOf(filter, probes[from]!);
  return ((~filter[at]! & probes[from + 1]!) | (~filter[at + 1]! & probes[from + 2]!)) === 0;
}

function wordOf(filter: Int32Array, place: number): number {
  return 2 * (place % (filter.length >>> 1));
}

function fourBits(bits: number): number {
  return (1 << bits) | (1 << (bits >>> 5)) | (1 << (bits >>> 10)) | (1 << (bits >>> 15));
}
