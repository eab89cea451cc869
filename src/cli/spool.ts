import { createReadStream, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const RUN_CHARS = 16 * 1024 * 1024;

/**
 * Keeps any number of JSON values in bounded memory, through temporary files, and gives them back sorted. Ties keep
 * their order, and with no `compare` all do.
 */
export class Spool<Item extends object> {
  readonly #compare: (a: Item, b: Item) => number;
  readonly #runChars: number;
  readonly #files: string[] = [];
  #folder: string | undefined;
  #items: Item[] = [];
  #chars = 0;

  constructor(compare: (a: Item, b: Item) => number = () => 0, runChars = RUN_CHARS) {
    this.#compare = compare;
    this.#runChars = runChars;
  }

  add(item: Item): void {
    this.#items.push(item);
    this.#chars += JSON.stringify(item).length;
    if (this.#chars < this.#runChars) return;
    if (!this.#folder) {
      const folder = mkdtempSync(join(tmpdir(), "tidegate-spool-"));
      process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
      this.#folder = folder;
    }
    const lines = this.#items.sort(this.#compare).map((each) => `${JSON.stringify(each)}\n`);
    this.#files.push(join(this.#folder, String(this.#files.length)));
    writeFileSync(this.#files.at(-1)!, lines.join(""));
    [this.#items, this.#chars] = [[], 0];
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Item> {
    const runs = [...this.#files.map(itemsOf<Item>), this.#items.sort(this.#compare).values()];
    const heads: (Item | undefined)[] = await Promise.all(runs.map(async (run) => (await run.next()).value));
    for (;;) {
      let least = -1;
      for (const [index, head] of heads.entries())
        if (head && (least < 0 || this.#compare(head, heads[least]!) < 0)) least = index;
      if (least < 0) return;
      yield heads[least]!;
      heads[least] = (await runs[least]!.next()).value;
    }
  }
}

async function* itemsOf<Item>(file: string): AsyncGenerator<Item> {
  let rest = "";
  for await (const chunk of createReadStream(file, "utf8")) {
    const lines = (rest + chunk).split("\n");
    rest = lines.pop()!;
    for (const line of lines) yield JSON.parse(line);
  }
}
