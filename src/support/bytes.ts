export function concat(parts: readonly Uint8Array[]): Uint8Array {
  return copiedInto(new Uint8Array(lengthOf(parts)), parts);
}

/** Allocating a buffer costs more than filling it, and brings the next full collection nearer. */
let scratch = new Uint8Array();
const MAX_SCRATCH_BYTES = 256 * 1024;

/** Like `concat`, but what it gives is good only until the next call. */
export function concatBriefly(parts: readonly Uint8Array[]): Uint8Array {
  const length = lengthOf(parts);
  if (length > MAX_SCRATCH_BYTES) return concat(parts);
  if (scratch.length === 0) scratch = new Uint8Array(MAX_SCRATCH_BYTES);
  return copiedInto(scratch.subarray(0, length), parts);
}

function lengthOf(parts: readonly Uint8Array[]): number {
  return parts.reduce((length, part) => length + part.length, 0);
}

function copiedInto(whole: Uint8Array, parts: readonly Uint8Array[]): Uint8Array {
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}
