import { createReadStream, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Result } from "../pipeline/items.ts";

export type Row = Omit<Result, "id">;

const RUN_CHARS = 16 * 1024 * 1024;

/** By end, then key. Ties keep the order in which their shard gave them. */
function compare(a: Row, b: Row): number {
  const [endA, endB] = [a.end ?? Number.MAX_VALUE, b.end ?? Number.MAX_VALUE];
  return endA - endB || (a.key === b.key ? 0 : (a.key ?? "") < (b.key ?? "") ? -1 : 1);
}

/** Sorts any number of results in bounded memory, through sorted runs in temporary files. */
export class SortedResults {
  readonly #runChars: number;
  readonly #files: string[] = [];
  #folder: string | undefined;
  #rows: Row[] = [];
  #chars = 0;

  constructor(runChars = RUN_CHARS) {
    this.#runChars = runChars;
  }

  add(row: Row): void {
    this.#rows.push(row);
    this.#chars += JSON.stringify(row).length;
    if (this.#chars < this.#runChars) return;
    if (!this.#folder) {
      const folder = mkdtempSync(join(tmpdir(), "tidegate-run-"));
      process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
      this.#folder = folder;
    }
    this.#files.push(join(this.#folder, String(this.#files.length)));
    writeFileSync(
      this.#files.at(-1)!,
      this.#rows
        .sort(compare)
        .map((each) => `${JSON.stringify(each)}\n`)
        .join(""),
    );
    [this.#rows, this.#chars] = [[], 0];
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Row> {
    const runs = [...this.#files.map(rowsOf), this.#rows.sort(compare).values()];
    const heads: (Row | undefined)[] = await Promise.all(runs.map(async (run) => (await run.next()).value));
    for (;;) {
      let least = -1;
      for (const [index, head] of heads.entries())
        if (head && (least < 0 || compare(head, heads[least]!) < 0)) least = index;
      if (least < 0) return;
      yield heads[least]!;
      heads[least] = (await runs[least]!.next()).value;
    }
  }
}

async function* rowsOf(file: string): AsyncGenerator<Row> {
  let rest = "";
  for await (const chunk of createReadStream(file, "utf8")) {
    const lines = (rest + chunk).split("\n");
    rest = lines.pop()!;
    for (const line of lines) yield JSON.parse(line);
  }
}
