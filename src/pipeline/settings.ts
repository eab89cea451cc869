import type { StandardSchemaV1 } from "@standard-schema/spec";
import { DefinitionError, requireKnownOptions, requireWholeNumber, show } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { type Duration, limitMs } from "../time/duration.ts";
import type { Settings } from "./plan.ts";

const MIB = 1024 * 1024;

export interface PipelineOptions<E = unknown> {
  /** How many Durable Objects share the keys. The default is 4. */
  shards?: number;
  /** Objects that gather senders' progress for the coordinator. The default is none up to 16 shards, then two a shard. */
  relays?: number;
  /** Any Standard Schema. It checks each event, and gives the event's type. */
  schema?: StandardSchemaV1<unknown, E>;
  /** Names for the columns of CSV that has no header. */
  columns?: readonly string[];
  /** How long, and how much of, each stream the feed keeps. The defaults are `"7d"` and 1 GiB. */
  retention?: { age?: Duration; bytes?: number };
  /** How much undelivered output a shard holds before it answers 429. The default is 256 MiB. */
  outboxBytes?: number;
}

export function settingsOf(name: string, options: PipelineOptions): Settings {
  if (typeof name !== "string" || !/^[A-Za-z0-9][\w.-]{0,63}$/.test(name)) {
    throw new DefinitionError(
      `a pipeline's name is part of its address, so ${show(name)} will not do; use up to 64 letters, digits, "-", "_" and "."`,
    );
  }
  requireKnownOptions(options, "pipeline", ["shards", "relays", "schema", "columns", "retention", "outboxBytes"]);
  const { shards = 4, schema, columns, retention = {}, outboxBytes = 256 * MIB } = options;
  requireKnownOptions(retention, "retention", ["age", "bytes"]);
  if (schema !== undefined && typeof schema?.["~standard"]?.validate !== "function") {
    throw new DefinitionError("schema must be a Standard Schema, such as one made with zod or valibot");
  }
  if (columns !== undefined && !(Array.isArray(columns) && columns.every((column) => typeof column === "string"))) {
    throw new DefinitionError('columns must be a list of names, such as ["sensor", "at", "celsius"]');
  }
  return {
    name,
    shards: requireWholeNumber(shards, "shards", 1, LIMITS.shards),
    relays: requireWholeNumber(options.relays ?? (shards > 16 ? 2 * shards : 0), "relays", 0, 2 * LIMITS.shards),
    schema,
    columns,
    retentionMs: limitMs(retention.age ?? "7d", "retention.age"),
    retentionBytes: requireWholeNumber(retention.bytes ?? 1024 * MIB, "retention.bytes", 1),
    outboxBytes: requireWholeNumber(outboxBytes, "outboxBytes", 1),
  };
}
