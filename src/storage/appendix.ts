/** Bytes that are only added to, or dropped whole. They go into the journal's log as they are, and into no page. */
export class Appendix {
  #chunks: Uint8Array[] = [];
  #bytes = 0;
  #loggedChunks = 0;
  #wasCleared = false;

  get bytes(): number {
    return this.#bytes;
  }

  get hasChanges(): boolean {
    return this.#wasCleared || this.#loggedChunks < this.#chunks.length;
  }

  add(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    this.#bytes += chunk.length;
  }

  /** What was added, in order. Neighbours may have been joined, but none is cut. */
  get chunks(): readonly Uint8Array[] {
    return this.#chunks;
  }

  clear(): void {
    this.#wasCleared ||= this.#loggedChunks > 0;
    this.#chunks = [];
    this.#bytes = 0;
    this.#loggedChunks = 0;
  }

  /** For the journal: a byte that says whether it was cleared since the last call, and then what was added. */
  takeChanges(): Uint8Array[] {
    if (!this.hasChanges) return [];
    const changes = [Uint8Array.of(Number(this.#wasCleared)), ...this.#chunks.slice(this.#loggedChunks)];
    this.markStored();
    return changes;
  }

  /** For the journal: changes read back from its log. */
  replay(changes: Uint8Array): void {
    if (changes[0] === 1) this.clear();
    this.add(changes.subarray(1));
    this.markStored();
  }

  markStored(): void {
    this.#loggedChunks = this.#chunks.length;
    this.#wasCleared = false;
  }
}
