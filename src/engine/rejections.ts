import type { Rejection } from "../pipeline/items.ts";
import { type Emission, rejection } from "./output.ts";

type Fields = Omit<Rejection, "id">;

/** One item in the making, for several records. */
interface Group {
  first: Fields;
  count: number;
  others: Map<string, number>;
}

/** Each record has an item of its own until the items pass both this size and so many times that of the input. */
const FREE_CHARS = 192 * 1024;
const TIMES_THE_INPUT = 2;
/** Records with yet other reasons share one item. */
const MAX_REASONS = 20;
const MAX_GROUPED_CHARS = 256 * 1024;
/** What a text costs in a group beside itself. */
const TEXT_CHARS = 8;

/** Makes the items for rejected records, in a size that stays in proportion to the input. Every text is kept. */
export class Rejections {
  readonly #emit: (emission: Emission) => void;
  readonly #groups = new Map<string, Group>();
  #storedChars = 0;
  #groupedChars = 0;
  #lastItemChars = 0;

  constructor(emit: (emission: Emission) => void) {
    this.#emit = emit;
  }

  /** `text` is the record as it came, and `inputChars` the size of all the input so far. */
  add(fields: Fields, text: string, inputChars: number): void {
    const expectedChars = this.#storedChars + Math.max(this.#lastItemChars, text.length);
    if (expectedChars > Math.max(FREE_CHARS, TIMES_THE_INPUT * inputChars)) {
      this.#group(fields, text);
      return;
    }
    const emission = rejection(fields);
    this.#lastItemChars = emission.json.length;
    this.#storedChars += emission.json.length;
    this.#emit(emission);
  }

  /** Emits the groups so far. Records that are added in between must share their source and key. */
  flush(): void {
    if (this.#groups.size === 0) return;
    for (const { first, count, others } of this.#groups.values()) {
      this.#emit(rejection(count > 1 ? { ...first, count, others: [...others] } : first));
    }
    this.#groups.clear();
    this.#groupedChars = 0;
  }

  #group(fields: Fields, text: string): void {
    const hasRoom = this.#groups.has(fields.reason) || this.#groups.size < MAX_REASONS;
    const name = hasRoom ? fields.reason : "";
    const group = this.#groups.get(name);
    const times = group?.others.get(text) ?? 0;
    if (group) {
      group.count++;
      group.others.set(text, times + 1);
    } else {
      const first = hasRoom ? fields : { ...fields, reason: `various reasons, the first being: ${fields.reason}` };
      this.#groups.set(name, { first, count: 1, others: new Map() });
    }
    if (times > 0) return;
    const chars = TEXT_CHARS + text.length + (group ? 0 : fields.reason.length);
    this.#storedChars += chars;
    this.#groupedChars += chars;
    if (this.#groupedChars >= MAX_GROUPED_CHARS) this.flush();
  }
}
