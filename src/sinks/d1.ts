import type { Result } from "../pipeline/items.ts";
import { type Delivery, PermanentFailure, type Sink } from "../pipeline/sink.ts";
import { DefinitionError, messageOf, requireKnownOptions, requireOneOf, show } from "../support/errors.ts";
import type { Window } from "../windows/window.ts";
import { type BatchLimits, batchesOf } from "./batches.ts";
import { bindingOf } from "./binding.ts";

export interface D1Options {
  /** The default is `tidegate_results`, `tidegate_late`, `tidegate_rejected` or `tidegate_outputs`. */
  table?: string;
  /** Which of a window's firings stay. The default is `"latest"`, or `"all"` with a `purging` trigger. */
  keep?: "latest" | "all";
}

/** SQL, with the rows that it reads from its one parameter. */
type Statement = [sql: string, rows?: unknown[]];

/** D1 allows 100 parameters a statement, so rows travel as one JSON array, within its 2 MB for a value. */
const D1_LIMITS: BatchLimits = { of: "a D1 row", itemBytes: 1_900_000, batchBytes: 1_900_000, batchItems: 1000 };
const EPOCH_COLUMN = "epoch INTEGER NOT NULL DEFAULT 0";

/**
 * Keeps a D1 table, which it creates: each window's latest values, or every item of another stream.
 *
 * @example
 * temperatures.sink(d1((env) => env.DB, { table: "temperatures" }))
 */
export function d1<Env = Cloudflare.Env>(
  binding: (env: Env) => D1Database,
  options: D1Options = {},
): Sink<unknown, Env> {
  const databaseOf = bindingOf("d1", binding, "batch");
  requireKnownOptions(options, "d1", ["table", "keep"]);
  const { table, keep } = options;
  if (keep !== undefined) requireOneOf(keep, "d1's keep", ["latest", "all"]);
  if (table !== undefined && !(typeof table === "string" && /^(?!sqlite_|_cf_)[a-z_]\w{0,63}$/i.test(table))) {
    throw new DefinitionError(
      `${show(table)} cannot name d1's table; use up to 64 letters, digits and "_", not starting with a digit, "sqlite_" or "_cf_"`,
    );
  }
  return {
    name: "d1",
    async deliver(delivery, env) {
      const database = databaseOf(env);
      const name = table ?? `tidegate_${delivery.stream.split("/")[0]}`;
      const keepsAll = keep ? keep === "all" : delivery.purging === true;
      const statements =
        delivery.stream === "results" ? upsert(name, delivery as Delivery, keepsAll) : append(name, delivery);
      const prepared = statements.flatMap(([sql, rows]) => {
        if (!rows) return [database.prepare(sql)];
        return batchesOf(rows, D1_LIMITS).map((batch) => database.prepare(sql).bind(JSON.stringify(batch)));
      });
      await commit(database, name, prepared).catch((error) => {
        throw /SQLITE_(CONSTRAINT|TOOBIG)/.test(messageOf(error)) ? new PermanentFailure(messageOf(error)) : error;
      });
    },
  };
}

/** A batch is one transaction. Tables that format 1 made gain their `epoch` when it is first missed. */
async function commit(database: D1Database, table: string, statements: D1PreparedStatement[]): Promise<unknown> {
  try {
    return await database.batch(statements);
  } catch (error) {
    if (!/column.* epoch\b/.test(messageOf(error))) throw error;
    // Another shard may have added either meanwhile. Any other failure shows in the second try.
    for (const name of [table, `${table}_replaced`]) {
      await database
        .prepare(`ALTER TABLE "${name}" ADD COLUMN ${EPOCH_COLUMN}`)
        .run()
        .catch(() => {});
    }
    return database.batch(statements);
  }
}

/** The table ends the same in whatever order, and however often, deliveries arrive. */
function upsert(table: string, { pipeline, items, epoch: given }: Delivery, keepsAll: boolean): Statement[] {
  const epoch = Math.floor(given ?? 0);
  const nameOf = (key: Result["key"], { start, end }: Result | Window) => JSON.stringify([pipeline, key, start, end]);
  // With no window, one result does not revise another.
  const windowOf = (item: Result) =>
    keepsAll || item.start === null ? JSON.stringify([pipeline, item.id]) : nameOf(item.key, item);
  const swallowed = items.flatMap(({ key, replaces = [] }) => replaces.map((old) => nameOf(key, old)));
  const replaced = keepsAll ? [] : [...new Set(swallowed)];
  const rows = items.map((item) => {
    const { index = 0, revision, id, key, start, end, timestamp, timing, value } = item;
    return [windowOf(item), index, revision, pipeline, id, key, start, end, timestamp, timing, JSON.stringify(value)];
  });
  return [
    [
      `CREATE TABLE IF NOT EXISTS "${table}" (
        window_id TEXT NOT NULL, value_index INTEGER NOT NULL, revision INTEGER NOT NULL, pipeline TEXT NOT NULL,
        id TEXT NOT NULL, key TEXT, window_start INTEGER, window_end INTEGER, timestamp INTEGER, timing TEXT NOT NULL,
        value TEXT NOT NULL, ${EPOCH_COLUMN}, PRIMARY KEY (window_id, value_index)) WITHOUT ROWID`,
    ],
    // Remembers the sessions that others swallowed, so that a repeat cannot bring one back.
    [`CREATE TABLE IF NOT EXISTS "${table}_replaced" (window_id TEXT PRIMARY KEY, ${EPOCH_COLUMN}) WITHOUT ROWID`],
    [
      `INSERT INTO "${table}_replaced" (window_id, epoch) SELECT value, ${epoch} FROM json_each(?) WHERE true
      ON CONFLICT (window_id) DO UPDATE SET epoch = excluded.epoch WHERE excluded.epoch > epoch`,
      replaced,
    ],
    [`DELETE FROM "${table}" WHERE window_id IN (SELECT value FROM json_each(?)) AND epoch <= ${epoch}`, replaced],
    [
      `INSERT INTO "${table}"
        (window_id, value_index, revision, pipeline, id, key, window_start, window_end, timestamp, timing, value, epoch)
      SELECT ${cells(11)}, ${epoch} FROM json_each(?) AS given
      WHERE NOT EXISTS (SELECT 1 FROM "${table}_replaced" WHERE window_id = given.value ->> 0 AND epoch >= ${epoch})
      ON CONFLICT (window_id, value_index) DO UPDATE
      SET revision = excluded.revision, id = excluded.id, timing = excluded.timing, value = excluded.value,
        epoch = excluded.epoch
      WHERE (excluded.epoch, excluded.revision) > (epoch, revision)`,
      rows,
    ],
    // A firing may give fewer values than the one before it. Every firing has a first, so that row has the revision.
    [
      `DELETE FROM "${table}" AS kept WHERE window_id IN (SELECT value FROM json_each(?)) AND value_index > 0
      AND (epoch, revision) <
        (SELECT epoch, revision FROM "${table}" WHERE window_id = kept.window_id AND value_index = 0)`,
      [...new Set(items.map(windowOf))],
    ],
  ];
}

function append(table: string, { pipeline, stream, items }: Delivery<unknown>): Statement[] {
  const rows = (items as Pick<Result, "id" | "key">[]).map((item) => {
    return [pipeline, stream, item.id, item.key, JSON.stringify(item)];
  });
  return [
    [
      `CREATE TABLE IF NOT EXISTS "${table}" (
        pipeline TEXT NOT NULL, stream TEXT NOT NULL, id TEXT NOT NULL, key TEXT, item TEXT NOT NULL,
        PRIMARY KEY (pipeline, stream, id)) WITHOUT ROWID`,
    ],
    // Without a WHERE, SQLite would read ON as the start of a join.
    [
      `INSERT INTO "${table}" (pipeline, stream, id, key, item) SELECT ${cells(5)} FROM json_each(?) AS given
      WHERE true ON CONFLICT (pipeline, stream, id) DO NOTHING`,
      rows,
    ],
  ];
}

function cells(count: number): string {
  return Array.from({ length: count }, (_, index) => `given.value ->> ${index}`).join(", ");
}
