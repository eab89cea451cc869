import { insertSorted, lowerBound, removeSorted } from "../support/sorted.ts";
import type { Rows } from "./disk.ts";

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
