import { ROW_PARTS, type Rows } from "../../src/storage/disk.ts";

const WHOLE = "tidegate";
/** SQLite reads the whole of a value to give a piece of it, but only the columns that are asked for. */
const PARTED = "tidegate_parts";

const eachPart = (write: (column: string, part: number) => string, between = ", ") =>
  Array.from({ length: ROW_PARTS }, (_, part) => write(`p${part}`, part)).join(between);

const COLUMNS = { [WHOLE]: "bytes BLOB NOT NULL", [PARTED]: eachPart((column) => `${column} BLOB NOT NULL`) };
const GET_PARTS = `SELECT ${eachPart(String)} FROM ${PARTED} WHERE id = ?`;
const PUT_PARTS = `INSERT INTO ${PARTED} VALUES (?, ${eachPart(() => "?")})
  ON CONFLICT DO UPDATE SET ${eachPart((column) => `${column} = excluded.${column}`)}`;
/** How many parts one query may read, most first. */
const PICK_COUNTS = [64, 8, 1];
const pickQueries = new Map<number, { names: string[]; query: string }>();

/** A query that gives each wanted part as a column. A join with a list of them would double the rows that are billed. */
function pickQueryFor(count: number): { names: string[]; query: string } {
  if (!pickQueries.has(count)) {
    const cases = eachPart((column, part) => `WHEN ${part} THEN ${column}`, " ");
    const names = Array.from({ length: count }, (_, index) => `part${index}`);
    const columns = names.map((name, index) => {
      const row = `${PARTED} WHERE id = CAST(?${index + 1} AS INTEGER) / ${ROW_PARTS}`;
      return `(SELECT CASE ?${index + 1} % ${ROW_PARTS} ${cases} END FROM ${row}) AS ${name}`;
    });
    pickQueries.set(count, { names, query: `SELECT ${columns.join(", ")}` });
  }
  return pickQueries.get(count)!;
}

/** An object's SQLite database. An integer primary key costs one row written, with no index beside it. */
export class SqlRows implements Rows {
  readonly #storage: DurableObjectStorage;
  readonly #usage: { rowsWritten: number };
  /** Each is made on its first write, so that merely asking about a pipeline stores nothing. */
  #tables: readonly string[];

  constructor(storage: DurableObjectStorage, usage: { rowsWritten: number }) {
    this.#usage = usage;
    this.#storage = storage;
    const query = `SELECT name FROM sqlite_master WHERE name IN ('${WHOLE}', '${PARTED}')`;
    this.#tables = storage.sql
      .exec<{ name: string }>(query)
      .toArray()
      .map(({ name }) => name);
  }

  get(id: number): Uint8Array | undefined {
    if (!this.#tables.includes(WHOLE)) return undefined;
    const [row] = this.#storage.sql
      .exec<{ bytes: ArrayBuffer }>("SELECT bytes FROM tidegate WHERE id = ?", id)
      .toArray();
    return row && new Uint8Array(row.bytes);
  }

  put(id: number, bytes: Uint8Array): void {
    this.#require(WHOLE);
    const upsert = "INSERT INTO tidegate VALUES (?, ?) ON CONFLICT DO UPDATE SET bytes = excluded.bytes";
    this.#storage.sql.exec(upsert, id, bytes);
    this.#usage.rowsWritten++;
  }

  getParts(id: number): Uint8Array[] | undefined {
    const [row] = this.#storage.sql.exec<Record<string, ArrayBuffer>>(GET_PARTS, id).toArray();
    return row && Object.values(row).map((part) => new Uint8Array(part));
  }

  putParts(id: number, parts: readonly Uint8Array[]): void {
    this.#require(PARTED);
    this.#storage.sql.exec(PUT_PARTS, id, ...parts);
    this.#usage.rowsWritten++;
  }

  pickParts(wanted: readonly [number, number][], take: (bytes: Uint8Array) => void): void {
    for (let from = 0; from < wanted.length; ) {
      const { names, query } = pickQueryFor(PICK_COUNTS.find((count) => from + count <= wanted.length)!);
      const list = wanted.slice(from, from + names.length).map(([id, part]) => id * ROW_PARTS + part);
      const [row] = this.#storage.sql.exec<Record<string, ArrayBuffer | null>>(query, ...list).toArray();
      from += names.length;
      for (const name of names) {
        const part = row![name];
        if (!part) throw new Error("a row in parts is missing from storage");
        take(new Uint8Array(part));
      }
    }
  }

  delete(from: number, to: number): void {
    for (const table of this.#tables) {
      const { rowsWritten } = this.#storage.sql.exec(`DELETE FROM ${table} WHERE id BETWEEN ? AND ?`, from, to);
      this.#usage.rowsWritten += rowsWritten;
    }
  }

  firstId(from: number, to: number): number | undefined {
    if (!this.#tables.includes(WHOLE)) return undefined;
    const query = "SELECT id FROM tidegate WHERE id BETWEEN ? AND ? ORDER BY id LIMIT 1";
    return this.#storage.sql.exec<{ id: number }>(query, from, to).toArray()[0]?.id;
  }

  atomically<T>(work: () => T): T {
    const tables = this.#tables;
    try {
      return this.#storage.transactionSync(work);
    } catch (error) {
      this.#tables = tables;
      throw error;
    }
  }

  #require(table: keyof typeof COLUMNS): void {
    if (this.#tables.includes(table)) return;
    this.#storage.sql.exec(`CREATE TABLE ${table} (id INTEGER PRIMARY KEY, ${COLUMNS[table]})`);
    this.#tables = [...this.#tables, table];
  }
}
