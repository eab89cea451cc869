import { concat, concatBriefly } from "../support/bytes.ts";
import { decode, encode } from "../support/codec.ts";
import { invariant, Problem } from "../support/errors.ts";
import { Appendix } from "./appendix.ts";
import type { Budget } from "./cache.ts";
import type { Disk } from "./disk.ts";
import type { PageListing } from "./page.ts";
import { type LayersListing, Pages } from "./pages.ts";
import { Run } from "./run.ts";
import { Table, type TableShape } from "./table.ts";

/** The version of everything that an object stores. Each reader also takes the shapes of earlier versions. */
const STORED_FORMAT = 2;

const CHECKPOINT_SPACE = 0;
/** Beside the checkpoint, in its space. */
const APPENDIX_BLOB = 1;
const LOG_SPACE = 1;
const FIRST_TABLE_SPACE = 2;
/** Spaces from here on are free for an object's own use. */
export const FIRST_FREE_SPACE = 16;

/**
 * A checkpoint may rewrite every page, so the log grows with their number. Its limits are also those of recovery, and
 * of the changes that are held in memory.
 */
const LOG_RECORDS = { least: 64, perPage: 1, most: 256 };
const LOG_BYTES = { least: 512 * 1024, perPage: 8 * 1024, most: 1024 * 1024 };

interface Checkpoint {
  format: number;
  generation: number;
  memo: string;
  directories: PageListing[][];
  /** By the table's number, like the directories. */
  layers?: Record<number, LayersListing | undefined>;
  /** The tables that have changed places, with the number that each has now. */
  numbers?: Record<string, number>;
  hasAppendix?: boolean;
}

/** A log record's sections are the memo, each table by its number and, where it has changed, the appendix. */
const APPENDIX_SECTION = 15;

const NO_BYTES = new Uint8Array();
const encoder = new TextEncoder();
const decoder = new TextDecoder();

/**
 * An object's durable state: a small memo and some tables. A commit writes one row, however much changed. Now and
 * then a checkpoint merges the log into pages, and a new generation of records overwrites the old, so that no row
 * is spent on deleting them.
 */
export class Journal<Memo extends object, Name extends string> {
  readonly memo: Memo;
  readonly tables = {} as Record<Name, Table>;
  readonly appendix = new Appendix();
  readonly #byNumber: Table[] = [];
  readonly #disk: Disk;
  #numbers: Checkpoint["numbers"];
  #generation: number;
  /** An older Tidegate must refuse the state before any record in the new format is added to its log. */
  #needsCheckpoint: boolean;
  #records = 0;
  #logBytes = 0;
  #storedMemo: string | undefined;
  #hasAppendixBlob = false;

  constructor(disk: Disk, budget: Budget, shapes: Record<Name, TableShape>, emptyMemo: () => Memo) {
    const checkpoint = readCheckpoint(disk);
    for (const [name, shape] of Object.entries<TableShape>(shapes)) {
      const { orders, large } = shape;
      const number = checkpoint?.numbers?.[name] ?? shape.number;
      invariant(!this.#byNumber[number], "each table has its own number");
      const home = { disk, budget, space: FIRST_TABLE_SPACE + number, orders, large };
      const pages = new Pages(home, checkpoint?.directories[number] ?? [], checkpoint?.layers?.[number]);
      this.#byNumber[number] = new Table(shape, pages);
      this.tables[name as Name] = this.#byNumber[number];
    }
    this.#disk = disk;
    this.#numbers = checkpoint?.numbers;
    this.#generation = checkpoint?.generation ?? 0;
    this.#needsCheckpoint = checkpoint?.format !== STORED_FORMAT;
    this.#storedMemo = checkpoint?.memo;
    this.#hasAppendixBlob = checkpoint?.hasAppendix === true;
    if (this.#hasAppendixBlob) this.appendix.add(disk.read(CHECKPOINT_SPACE, APPENDIX_BLOB)!);
    this.appendix.markStored();
    if (checkpoint) this.#replayLog();
    this.memo = this.#storedMemo === undefined ? emptyMemo() : decode(this.#storedMemo);
  }

  /** Whether nothing has ever been committed. */
  get isNew(): boolean {
    return this.#generation === 0;
  }

  get hasUncommittedEntries(): boolean {
    return this.appendix.hasChanges || this.#byNumber.some((table) => table.hasChanges);
  }

  /** Writes what has changed, if anything has. Call it inside a transaction, and drop the journal if that fails. */
  commit(now: number): void {
    // Where a checkpoint must follow, packing the changes for the log would waste time and double them in memory.
    const isTooMuch = this.#byNumber.some((table) => table.changedChars > LOG_BYTES.most);
    if (isTooMuch || (this.#logIsFull && this.hasUncommittedEntries)) {
      this.checkpoint(now);
      return;
    }
    const memo = encode(this.memo);
    const runs = Array.from(this.#byNumber, (table) => table?.takeChanges());
    const appended = this.appendix.takeChanges();
    const appendedBytes = appended.reduce((bytes, { length }) => bytes + length, 0);
    if (memo === this.#storedMemo && appendedBytes === 0 && runs.every((run) => !run)) return;
    this.#logBytes += runs.reduce((bytes, run) => bytes + (run?.bytes ?? 0), appendedBytes);
    if (this.#needsCheckpoint || this.#logIsFull) {
      this.checkpoint(now);
      return;
    }
    const sections = [encoder.encode(memo), ...runs.map((run) => run?.toBytes() ?? NO_BYTES)];
    const lengths = sections.map(({ length }) => length);
    if (appendedBytes > 0) lengths.push(...new Array(APPENDIX_SECTION - lengths.length).fill(0), appendedBytes);
    const header = Uint32Array.of(this.#generation, lengths.length, ...lengths);
    this.#disk.write(
      LOG_SPACE,
      this.#records++,
      concatBriefly([new Uint8Array(header.buffer), ...sections, ...appended]),
    );
    this.#storedMemo = memo;
  }

  /** Commits, and leaves the log empty. */
  checkpoint(now: number): void {
    const checkpoint: Checkpoint = {
      format: STORED_FORMAT,
      generation: ++this.#generation,
      // The tables go first, since what they drop may be noted in the memo.
      directories: this.#byNumber.map((table) => table.checkpoint(now)),
      layers: { ...this.#byNumber.map((table) => table.listLayers()) },
      numbers: this.#numbers,
      hasAppendix: this.#storeAppendix() || undefined,
      memo: encode(this.memo),
    };
    this.#disk.write(CHECKPOINT_SPACE, 0, encoder.encode(JSON.stringify(checkpoint)));
    this.#storedMemo = checkpoint.memo;
    this.#needsCheckpoint = false;
    this.#records = 0;
    this.#logBytes = 0;
  }

  /** Commits, with each pair of tables, which have one shape, in the other's place. It copies nothing. */
  exchange(pairs: readonly [Name, Name][], now: number): void {
    const { tables } = this;
    for (const [a, b] of pairs) {
      [tables[a], tables[b]] = [tables[b], tables[a]];
      const numbers = [a, b].map((name) => [name, this.#byNumber.indexOf(tables[name])]);
      this.#numbers = { ...this.#numbers, ...Object.fromEntries(numbers) };
    }
    this.checkpoint(now);
  }

  /** Commits, with nothing left of these tables. */
  clear(names: readonly Name[], now: number): void {
    for (const name of names) this.tables[name].clear();
    this.discardLog(now);
  }

  get pagedBytes(): number {
    return this.#byNumber.reduce((bytes, table) => bytes + table.pagedBytes, 0);
  }

  /** A checkpoint that also deletes the old records, which may hold what has been erased since. */
  discardLog(now: number): void {
    this.checkpoint(now);
    this.#disk.remove(LOG_SPACE, 0, LOG_RECORDS.most);
  }

  /** Returns whether there is any. */
  #storeAppendix(): boolean {
    const { appendix } = this;
    if (appendix.bytes > 0) this.#disk.write(CHECKPOINT_SPACE, APPENDIX_BLOB, concat(appendix.chunks));
    else if (this.#hasAppendixBlob) this.#disk.remove(CHECKPOINT_SPACE, APPENDIX_BLOB);
    appendix.markStored();
    this.#hasAppendixBlob = appendix.bytes > 0;
    return this.#hasAppendixBlob;
  }

  get #logIsFull(): boolean {
    const pages = this.#byNumber.reduce((count, table) => count + table.pageCount, 0);
    const limitOf = ({ least, perPage, most }: typeof LOG_BYTES) => Math.min(most, Math.max(least, pages * perPage));
    // A checkpoint would only copy what the appendix still holds.
    return this.#records >= limitOf(LOG_RECORDS) || this.#logBytes - this.appendix.bytes > limitOf(LOG_BYTES);
  }

  #replayLog(): void {
    for (; ; this.#records++) {
      const record = this.#disk.read(LOG_SPACE, this.#records);
      const header = record && new DataView(record.buffer, record.byteOffset);
      if (!record || header?.getUint32(0, true) !== this.#generation) return;
      const sections = header.getUint32(4, true);
      for (let index = 0, at = 8 + 4 * sections; index < sections; index++) {
        const section = record.subarray(at, at + header.getUint32(8 + 4 * index, true));
        at += section.length;
        if (index === 0) this.#storedMemo = decoder.decode(section);
        else if (index === APPENDIX_SECTION) this.appendix.replay(section);
        else if (section.length > 0) this.#byNumber[index - 1]!.replay(Run.fromBytes(section));
      }
      this.#logBytes += record.length;
    }
  }
}

function readCheckpoint(disk: Disk): Checkpoint | undefined {
  const bytes = disk.read(CHECKPOINT_SPACE, 0);
  const checkpoint: Checkpoint | undefined = bytes && JSON.parse(decoder.decode(bytes));
  if (checkpoint && checkpoint.format > STORED_FORMAT) {
    throw new Problem(
      409,
      `the stored state has format ${checkpoint.format}, and this Tidegate reads up to format ${STORED_FORMAT}; deploy a newer Tidegate`,
    );
  }
  return checkpoint;
}
