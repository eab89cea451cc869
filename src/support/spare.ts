const RENEWED_EVERY = 64;

/**
 * Keeps small instances of classes that otherwise live for one request. A full collection that finds no instance drops
 * the class's shape, and V8 must then optimise all the code that uses it again.
 */
export class Spare {
  kept: unknown;
  #calls = 0;

  /** Makes them anew now and then, since V8 changes a shape as it learns what the fields hold. */
  renew(make: () => unknown): void {
    if (this.#calls++ % RENEWED_EVERY === 0) this.kept = make();
  }
}
