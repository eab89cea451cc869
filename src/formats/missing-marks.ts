/** What stands for no value. A mark that is a number matches it however it is written, as `-200` does `-200,0`. */
export class MissingMarks {
  readonly #texts: Set<string>;
  readonly #numbers: Set<unknown>;

  constructor(marks: string | readonly string[] = []) {
    const texts = [marks].flat().map((mark) => mark.trim());
    this.#texts = new Set(texts);
    this.#numbers = new Set(texts.filter((text) => text !== "").map((text) => Number(text.replace(",", "."))));
  }

  hasText(cell: string): boolean {
    return this.#texts.size > 0 && this.#texts.has(cell);
  }

  hasNumber(value: unknown): boolean {
    return this.#numbers.size > 0 && this.#numbers.has(value);
  }
}
