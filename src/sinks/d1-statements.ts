import type { Result } from "../pipeline/items.ts";
import type { Delivery } from "../pipeline/sink.ts";
import type { Window } from "../windows/window.ts";

/** SQL, with the rows that it reads from its one parameter. */
export type Statement = [sql: string, rows?: unknown[]];

const EPOCH = "epoch INTEGER NOT NULL DEFAULT 0";
const STORED_AT = "stored_at INTEGER";
/** Twice what a delivery can add, so that a backlog shrinks. */
const PRUNED_ROWS = 2000;

/** Each adds a column that the tables of format 1 lack. */
export function upgrades(table: string, { stream }: Delivery<unknown>): string[] {
  const [tables, columns] =
    stream === "results"
      ? [
          [table, `${table}_replaced`],
          [EPOCH, STORED_AT],
        ]
      : [[table], [STORED_AT]];
  return tables.flatMap((name) => columns.map((column) => `ALTER TABLE "${name}" ADD COLUMN ${column}`));
}

/** The table ends the same in whatever order, and however often, deliveries arrive. */
export function upsert(
  table: string,
  { pipeline, items, epoch: given }: Delivery,
  keepsAll: boolean,
  now: number,
): Statement[] {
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
        value TEXT NOT NULL, ${EPOCH}, ${STORED_AT}, PRIMARY KEY (window_id, value_index)) WITHOUT ROWID`,
    ],
    // Remembers the sessions that others swallowed, so that a repeat cannot bring one back.
    [
      `CREATE TABLE IF NOT EXISTS "${table}_replaced" (window_id TEXT PRIMARY KEY, ${EPOCH}, ${STORED_AT}) WITHOUT ROWID`,
    ],
    [
      `INSERT INTO "${table}_replaced" (window_id, epoch, stored_at)
      SELECT value, ${epoch}, ${now} FROM json_each(?) WHERE true
      ON CONFLICT (window_id) DO UPDATE SET epoch = excluded.epoch, stored_at = ${now} WHERE excluded.epoch > epoch`,
      replaced,
    ],
    [`DELETE FROM "${table}" WHERE window_id IN (SELECT value FROM json_each(?)) AND epoch <= ${epoch}`, replaced],
    [
      `INSERT INTO "${table}"
        (window_id, value_index, revision, pipeline, id, key, window_start, window_end, timestamp, timing, value,
        epoch, stored_at)
      SELECT ${cells(11)}, ${epoch}, ${now} FROM json_each(?) AS given
      WHERE NOT EXISTS (SELECT 1 FROM "${table}_replaced" WHERE window_id = given.value ->> 0 AND epoch >= ${epoch})
      ON CONFLICT (window_id, value_index) DO UPDATE
      SET revision = excluded.revision, id = excluded.id, timing = excluded.timing, value = excluded.value,
        epoch = excluded.epoch, stored_at = ${now}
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

export function append(table: string, { pipeline, stream, items }: Delivery<unknown>, now: number): Statement[] {
  const rows = (items as Pick<Result, "id" | "key">[]).map((item) => {
    return [pipeline, stream, item.id, item.key, JSON.stringify(item)];
  });
  return [
    [
      `CREATE TABLE IF NOT EXISTS "${table}" (
        pipeline TEXT NOT NULL, stream TEXT NOT NULL, id TEXT NOT NULL, key TEXT, item TEXT NOT NULL, ${STORED_AT},
        PRIMARY KEY (pipeline, stream, id)) WITHOUT ROWID`,
    ],
    // Without a WHERE, SQLite would read ON as the start of a join.
    [
      `INSERT INTO "${table}" (pipeline, stream, id, key, item, stored_at)
      SELECT ${cells(5)}, ${now} FROM json_each(?) AS given
      WHERE true ON CONFLICT (pipeline, stream, id) DO NOTHING`,
      rows,
    ],
  ];
}

/** Deletes a slice of a delivery's own kind of rows that are past their age. Rows with no date begin to age now. */
export function prune(table: string, { pipeline, stream }: Delivery<unknown>, ageMs: number, now: number): Statement[] {
  // A table may be shared by sinks with other retentions. Names of pipelines and streams hold no quotes.
  const tables =
    stream === "results"
      ? [
          { name: table, key: "window_id, value_index", owner: "pipeline", is: `'${pipeline}'` },
          { name: `${table}_replaced`, key: "window_id", owner: "window_id ->> 0", is: `'${pipeline}'` },
        ]
      : [{ name: table, key: "pipeline, stream, id", owner: "pipeline, stream", is: `'${pipeline}', '${stream}'` }];
  return tables.flatMap(({ name, key, owner, is }): Statement[] => {
    const rowsWhere = (condition: string) =>
      `(${key}) IN (SELECT ${key} FROM "${name}" WHERE (${owner}) = (${is}) AND ${condition} LIMIT ${PRUNED_ROWS})`;
    return [
      [`CREATE INDEX IF NOT EXISTS "${name}_by_age" ON "${name}" (${owner}, stored_at)`],
      [`UPDATE "${name}" SET stored_at = ${now} WHERE ${rowsWhere("stored_at IS NULL")}`],
      [`DELETE FROM "${name}" WHERE ${rowsWhere(`stored_at <= ${now - ageMs}`)}`],
    ];
  });
}

function cells(count: number): string {
  return Array.from({ length: count }, (_, index) => `given.value ->> ${index}`).join(", ");
}
