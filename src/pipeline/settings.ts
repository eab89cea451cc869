import type { StandardSchemaV1 } from "@standard-schema/spec";
import { DefinitionError, requireKnownOptions, requireWholeNumber, show } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { type Duration, limitMs, nonNegativeMs } from "../time/duration.ts";
import type { Retention, Settings } from "./plan.ts";
import { checkedRegion, type Region } from "./region.ts";

const MIB = 1024 * 1024;
const MAX_GATHER_MS = 10_000;

interface RetentionOptions {
  age?: Duration;
  bytes?: number;
}

export interface PipelineOptions<E = unknown> extends Region {
  /** How many Durable Objects share the keys. The default is 4. */
  shards?: number;
  /** Objects that gather senders' progress for the coordinator. The default is none up to 16 shards, then two a shard. */
  relays?: number;
  /** Any Standard Schema. It checks each event, and gives the event's type. */
  schema?: StandardSchemaV1<unknown, E>;
  /** Names for the columns of CSV that has no header. */
  columns?: readonly string[];
  /** With `false`, results go only to sinks and the next pipelines, and cannot be read or queried here. */
  keepResults?: boolean;
  /** How long, and how much of, each stream the feed keeps. The defaults are `"7d"` and 1 GiB. */
  retention?: RetentionOptions;
  /** The same for the results that `GET /query` answers from. The defaults are `"400d"` and 2 GiB. */
  queryRetention?: RetentionOptions;
  /** How much undelivered output a shard holds before it answers 429. The default is 256 MiB. */
  outboxBytes?: number;
  /** How long a small batch may wait for others, to share their calls and rows. The default is `"500ms"`; 0 is off. */
  gather?: Duration;
  /** The room for senders' numbers, in the coordinator or each relay. Past it the oldest go. The default is 1 GiB. */
  senderBytes?: number;
}

export function settingsOf(name: string, options: PipelineOptions): Settings & Region {
  if (typeof name !== "string" || !/^[A-Za-z0-9][\w.-]{0,63}$/.test(name)) {
    throw new DefinitionError(
      `a pipeline's name is part of its address, so ${show(name)} will not do; use up to 64 letters, digits, "-", "_" and "."`,
    );
  }
  requireKnownOptions(options, "pipeline", [
    "shards",
    "relays",
    "schema",
    "columns",
    "keepResults",
    "retention",
    "queryRetention",
    "outboxBytes",
    "gather",
    "senderBytes",
    "location",
    "jurisdiction",
  ]);
  const { shards = 4, schema, columns, keepResults = true, outboxBytes = 256 * MIB } = options;
  if (schema !== undefined && typeof schema?.["~standard"]?.validate !== "function") {
    throw new DefinitionError("schema must be a Standard Schema, such as one made with zod or valibot");
  }
  if (columns !== undefined && !(Array.isArray(columns) && columns.every((column) => typeof column === "string"))) {
    throw new DefinitionError('columns must be a list of names, such as ["sensor", "at", "celsius"]');
  }
  if (typeof keepResults !== "boolean") {
    throw new DefinitionError(`keepResults is ${show(keepResults)}, but must be true or false`);
  }
  return {
    name,
    ...checkedRegion(options),
    shards: requireWholeNumber(shards, "shards", 1, LIMITS.shards),
    relays: requireWholeNumber(options.relays ?? (shards > 16 ? 2 * shards : 0), "relays", 0, 2 * LIMITS.shards),
    schema,
    columns,
    keepsResults: keepResults,
    retention: retentionOf("retention", options.retention, { age: "7d", bytes: 1024 * MIB }),
    queryRetention: retentionOf("queryRetention", options.queryRetention, { age: "400d", bytes: 2048 * MIB }),
    outboxBytes: requireWholeNumber(outboxBytes, "outboxBytes", 1),
    gatherMs: gatherMsOf(options.gather ?? "500ms"),
    senderBytes: requireWholeNumber(options.senderBytes ?? 1024 * MIB, "senderBytes", 1, 2048 * MIB),
  };
}

function gatherMsOf(gather: Duration): number {
  const ms = nonNegativeMs(gather, "gather");
  if (ms <= MAX_GATHER_MS) return ms;
  throw new DefinitionError(`gather is ${show(gather)}, but senders wait that long for an answer; use "10s" at most`);
}

export function retentionOf(
  name: string,
  given: RetentionOptions = {},
  defaults: Required<RetentionOptions>,
): Retention {
  requireKnownOptions(given, name, ["age", "bytes"]);
  return {
    ageMs: limitMs(given.age ?? defaults.age, `${name}.age`),
    bytes: requireWholeNumber(given.bytes ?? defaults.bytes, `${name}.bytes`, 1),
  };
}
