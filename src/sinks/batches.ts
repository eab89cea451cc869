import { PermanentFailure } from "../pipeline/sink.ts";

export interface BatchLimits {
  /** Whose limits they are, for the error. */
  of: string;
  itemBytes: number;
  batchBytes: number;
  batchItems: number;
}

/** Cuts values into batches by the size of their JSON. One that is too large is refused before any is sent. */
export function batchesOf<T>(values: readonly T[], { of, itemBytes, batchBytes, batchItems }: BatchLimits): T[][] {
  const encoder = new TextEncoder();
  const batches: T[][] = [];
  let room = 0;
  for (const value of values) {
    const bytes = encoder.encode(JSON.stringify(value)).length;
    if (bytes > itemBytes) {
      throw new PermanentFailure(`the item takes ${bytes} bytes, past the limit of ${itemBytes} for ${of}`);
    }
    if (bytes > room || batches.at(-1)!.length === batchItems) {
      batches.push([]);
      room = batchBytes;
    }
    batches.at(-1)!.push(value);
    room -= bytes;
  }
  return batches;
}
