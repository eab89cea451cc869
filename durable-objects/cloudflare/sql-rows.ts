import type { Rows } from "../../src/storage/disk.ts";

/** An object's SQLite database, as one table. An integer primary key costs one row written, with no index beside it. */
export class SqlRows implements Rows {
  readonly #storage: DurableObjectStorage;
  readonly #usage: { rowsWritten: number };
  #exists: boolean;

  constructor(storage: DurableObjectStorage, usage: { rowsWritten: number }) {
    this.#usage = usage;
    this.#storage = storage;
    this.#exists = this.#tableExists();
  }

  get(id: number): Uint8Array | undefined {
    if (!this.#exists) return undefined;
    const [row] = this.#storage.sql
      .exec<{ bytes: ArrayBuffer }>("SELECT bytes FROM tidegate WHERE id = ?", id)
      .toArray();
    return row && new Uint8Array(row.bytes);
  }

  put(id: number, bytes: Uint8Array): void {
    // Made on the first write, so that merely asking about a pipeline stores nothing.
    if (!this.#exists) this.#storage.sql.exec("CREATE TABLE tidegate (id INTEGER PRIMARY KEY, bytes BLOB NOT NULL)");
    this.#exists = true;
    const upsert = "INSERT INTO tidegate VALUES (?, ?) ON CONFLICT DO UPDATE SET bytes = excluded.bytes";
    this.#storage.sql.exec(upsert, id, bytes);
    this.#usage.rowsWritten++;
  }

  delete(from: number, to: number): void {
    if (!this.#exists) return;
    const { rowsWritten } = this.#storage.sql.exec("DELETE FROM tidegate WHERE id BETWEEN ? AND ?", from, to);
    this.#usage.rowsWritten += rowsWritten;
  }

  firstId(from: number, to: number): number | undefined {
    if (!this.#exists) return undefined;
    const query = "SELECT id FROM tidegate WHERE id BETWEEN ? AND ? ORDER BY id LIMIT 1";
    return this.#storage.sql.exec<{ id: number }>(query, from, to).toArray()[0]?.id;
  }

  atomically<T>(work: () => T): T {
    const existed = this.#exists;
    try {
      return this.#storage.transactionSync(work);
    } catch (error) {
      this.#exists = existed;
      throw error;
    }
  }

  #tableExists(): boolean {
    return this.#storage.sql.exec("SELECT 1 FROM sqlite_master WHERE name = 'tidegate'").toArray().length > 0;
  }
}
