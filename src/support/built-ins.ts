interface Mark<Part, Facts> {
  original: Part;
  facts: Facts;
}

/**
 * What is known of built-in parts of one sort, beyond their public members. Users copy them, as in
 * `{ ...sum("v"), getResult }`, so each fact holds only while the members that it describes are the original's.
 */
export class BuiltIns<Part extends object, Facts = true> {
  /** The mark is a member, not an entry in a WeakMap, so that a copy made by spreading has it too. */
  readonly #key = Symbol("built in");

  mark<Marked extends Part>(part: Marked, facts: Facts): Marked {
    return Object.assign(part, { [this.#key]: { original: { ...part }, facts } });
  }

  /** The built-in that the part is, or is a copy of. */
  originalOf(part: Part): Part | undefined {
    return this.#markOn(part)?.original;
  }

  /** Nothing for a part of the user's own, or for a copy that has changed one of the members that must be `kept`. */
  factsOf(part: Part | undefined, ...kept: (keyof Part)[]): Facts | undefined {
    const mark = part && this.#markOn(part);
    return mark && kept.every((name) => part[name] === mark.original[name]) ? mark.facts : undefined;
  }

  isChangedCopy(part: Part, ...members: (keyof Part)[]): boolean {
    return this.#markOn(part) !== undefined && this.factsOf(part, ...members) === undefined;
  }

  #markOn(part: Part): Mark<Part, Facts> | undefined {
    return (part as Record<symbol, Mark<Part, Facts> | undefined>)[this.#key];
  }
}
