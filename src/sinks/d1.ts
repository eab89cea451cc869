import { type Delivery, PermanentFailure, type Sink } from "../pipeline/sink.ts";
import { DefinitionError, messageOf, requireKnownOptions, requireOneOf, show } from "../support/errors.ts";
import { type Duration, positiveMs } from "../time/duration.ts";
import { type BatchLimits, batchesOf } from "./batches.ts";
import { bindingOf } from "./binding.ts";
import { append, prune, upgrades, upsert } from "./d1-statements.ts";

export interface D1Options {
  /** The default is `tidegate_results`, `tidegate_late`, `tidegate_rejected` or `tidegate_outputs`. */
  table?: string;
  /** Which of a window's firings stay. The default is `"latest"`, or `"all"` with a `purging` trigger. */
  keep?: "latest" | "all";
  /** How long a row stays after it was last written. The default is for ever. */
  retention?: Duration;
}

/** D1 allows 100 parameters a statement, so rows travel as one JSON array, within its 2 MB for a value. */
const D1_LIMITS: BatchLimits = { of: "a D1 row", itemBytes: 1_900_000, batchBytes: 1_900_000, batchItems: 1000 };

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
  requireKnownOptions(options, "d1", ["table", "keep", "retention"]);
  const { table, keep, retention = Number.POSITIVE_INFINITY } = options;
  const ageMs = retention === Number.POSITIVE_INFINITY ? undefined : positiveMs(retention, "d1's retention");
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
      const now = Date.now();
      const statements =
        delivery.stream === "results" ? upsert(name, delivery as Delivery, keepsAll, now) : append(name, delivery, now);
      if (ageMs) statements.push(...prune(name, delivery, ageMs, now));
      const prepared = statements.flatMap(([sql, rows]) => {
        if (!rows) return [database.prepare(sql)];
        return batchesOf(rows, D1_LIMITS).map((batch) => database.prepare(sql).bind(JSON.stringify(batch)));
      });
      await commit(database, prepared, upgrades(name, delivery)).catch((error) => {
        throw /SQLITE_(CONSTRAINT|TOOBIG)/.test(messageOf(error)) ? new PermanentFailure(messageOf(error)) : error;
      });
    },
  };
}

/** A batch is one transaction. Tables that format 1 made gain their further columns when one is first missed. */
async function commit(database: D1Database, statements: D1PreparedStatement[], upgrades: string[]): Promise<unknown> {
  try {
    return await database.batch(statements);
  } catch (error) {
    if (!/column.* (epoch|stored_at)\b/.test(messageOf(error))) throw error;
    // Another shard may have added any of them meanwhile. Any other failure shows in the second try.
    for (const upgrade of upgrades) {
      await database
        .prepare(upgrade)
        .run()
        .catch(() => {});
    }
    return database.batch(statements);
  }
}
