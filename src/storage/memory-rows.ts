import { concat } from "../support/bytes.ts";
import { insertSorted, lowerBound, removeSorted } from "../support/sorted.ts";
import { ROW_PARTS, type Rows } from "./disk.ts";

/** Rows in memory, for running the engine outside a Durable Object. */
export class MemoryRows implements Rows {
  readonly #blobs = new Map<number, Uint8Array>();
  readonly #ids: number[] = [];
  #undo: [id: number, before: Uint8Array | undefined][] | undefined;

  get(id: number): Uint8Array | undefined {
    return this.#blobs.get(id);
  }

  put(id: number, bytes: Uint8Array): void {
    this.#set(id, bytes.slice());
  }

  /** A row in parts is a blob that begins with where each of them ends. */
  putParts(id: number, parts: readonly Uint8Array[]): void {
    const ends = new Uint32Array(ROW_PARTS);
    for (const [part, { length }] of parts.entries()) ends[part] = (ends[part - 1] ?? ends.byteLength) + length;
    this.put(id, concat([new Uint8Array(ends.buffer), ...parts]));
  }

  getParts(id: number): Uint8Array[] | undefined {
    const blob = this.get(id);
    return blob && Array.from({ length: ROW_PARTS }, (_, part) => partIn(blob, part));
  }

  pickParts(wanted: readonly [number, number][], take: (bytes: Uint8Array) => void): void {
    for (const [id, part] of wanted) {
      const blob = this.get(id);
      if (!blob) throw new Error(`row ${id} is missing from storage`);
      take(partIn(blob, part));
    }
  }

  delete(from: number, to: number): void {
    for (const id of this.#ids.slice(lowerBound(this.#ids, from), lowerBound(this.#ids, to + 1)))
      this.#set(id, undefined);
  }

  firstId(from: number, to: number): number | undefined {
    const id = this.#ids[lowerBound(this.#ids, from)];
    return id !== undefined && id <= to ? id : undefined;
  }

  atomically<T>(work: () => T): T {
    const undo: [number, Uint8Array | undefined][] = [];
    this.#undo = undo;
    try {
      return work();
    } catch (error) {
      this.#undo = undefined;
      for (const [id, before] of undo.reverse()) this.#set(id, before);
      throw error;
    } finally {
      this.#undo = undefined;
    }
  }

  #set(id: number, bytes: Uint8Array | undefined): void {
    this.#undo?.push([id, this.#blobs.get(id)]);
    if (bytes) {
      this.#blobs.set(id, bytes);
      insertSorted(this.#ids, id);
    } else {
      this.#blobs.delete(id);
      removeSorted(this.#ids, id);
    }
  }
}

function partIn(blob: Uint8Array, part: number): Uint8Array {
  const ends = new Uint32Array(blob.buffer, 0, ROW_PARTS);
  return blob.subarray(ends[part - 1] ?? ends.byteLength, ends[part]);
}
