import type { Retention } from "../../src/pipeline/plan.ts";
import type { Disk } from "../../src/storage/disk.ts";
import { FIRST_FREE_SPACE } from "../../src/storage/journal.ts";
import type { Table } from "../../src/storage/table.ts";
import { emptyStream, StreamLog, type StreamMemo } from "../base/stream-log.ts";

/** Each stream takes one of the disk's spaces. */
const MAX_OUTPUTS = 1000;

/** The feed's streams, by name. */
export class Streams {
  readonly #memos: Record<string, StreamMemo>;
  readonly #open: (memo: StreamMemo) => StreamLog;

  constructor(memos: Record<string, StreamMemo>, disk: Disk, pieces: Table, retention: Retention) {
    this.#memos = memos;
    this.#open = (memo) => new StreamLog(disk, pieces, memo, retention);
  }

  /** In the order in which they began. */
  get names(): string[] {
    return Object.keys(this.#memos);
  }

  /** One that has had no item yet reads as empty. */
  get(name: string): StreamLog {
    return this.#open(this.#memos[name] ?? emptyStream(0));
  }

  /** Each stream's lines in some outbox entries. It creates the streams that are new. */
  sort(entries: readonly Record<string, string>[]): [name: string, lines: string][] {
    const blocks = entries.flatMap(Object.entries<string>).map(([name, block]) => this.#admit(name, block));
    return Array.from(
      Map.groupBy(blocks, ([name]) => name),
      ([name, own]) => [name, own.map(([, block]) => block).join("\n")],
    );
  }

  /** Once there is no space for another side output, its items are rejected. */
  #admit(name: string, block: string): [name: string, block: string] {
    const isOutput = (stream: string) => stream.startsWith("outputs/");
    if (!this.#memos[name] && isOutput(name) && this.names.filter(isOutput).length >= MAX_OUTPUTS) {
      const reason = JSON.stringify(`${name} is past the limit of ${MAX_OUTPUTS} side outputs; use fewer names`);
      const reject = (item: string) => `{"id":"${JSON.parse(item).id}","reason":${reason},"item":${item}}`;
      return this.#admit("rejected", block.split("\n").map(reject).join("\n"));
    }
    this.#memos[name] ??= emptyStream(FIRST_FREE_SPACE + this.names.length);
    return [name, block];
  }
}
