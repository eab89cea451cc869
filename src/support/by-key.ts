import { hashText } from "./hash.ts";

/** Things by their keys. V8 interns any text that a Map is asked for, which is slow for text that has just arrived. */
export class ByKey<T extends { readonly key: string }> {
  readonly #byHash = new Map<number, T>();
  /** Those whose hash was taken, so that no choice of keys can make a lookup slow. */
  readonly #others = new Map<string, T>();

  get(key: string): T | undefined {
    const first = this.#byHash.get(smallHash(key));
    if (first?.key === key) return first;
    return this.#others.size > 0 ? this.#others.get(key) : undefined;
  }

  /** Its key must be absent. */
  add(item: T): void {
    const hash = smallHash(item.key);
    if (this.#byHash.has(hash)) this.#others.set(item.key, item);
    else this.#byHash.set(hash, item);
  }

  delete(key: string): void {
    const hash = smallHash(key);
    if (this.#byHash.get(hash)?.key === key) this.#byHash.delete(hash);
    else this.#others.delete(key);
  }

  *keys(): Generator<string, undefined> {
    for (const { key } of this.#byHash.values()) yield key;
    yield* this.#others.keys();
  }
}

/** V8 allocates for a number past 30 bits. */
function smallHash(key: string): number {
  return hashText(key) >>> 2;
}
