import type { Sink } from "../pipeline/sink.ts";
import { DefinitionError, requireKnownOptions, show } from "../support/errors.ts";
import { bindingOf } from "./binding.ts";

export interface R2Options {
  /** Goes before every object's name, such as `"archive/"`. */
  prefix?: string;
}

/** Leaves room for the rest within R2's 1,024 bytes for a name. */
const MAX_PREFIX_CHARS = 256;

/**
 * Writes each delivery to R2 as `PIPELINE/STREAM/ID.ndjson`. A retry writes the same object again.
 *
 * @example
 * temperatures.sink(r2((env) => env.ARCHIVE, { prefix: "raw/" }), { stream: "late" })
 */
export function r2<Env = Cloudflare.Env>(binding: (env: Env) => R2Bucket, options: R2Options = {}): Sink<unknown, Env> {
  const bucketOf = bindingOf("r2", binding, "createMultipartUpload");
  requireKnownOptions(options, "r2", ["prefix"]);
  const { prefix = "" } = options;
  if (typeof prefix !== "string" || prefix.length > MAX_PREFIX_CHARS) {
    throw new DefinitionError(`r2's prefix must be text of up to ${MAX_PREFIX_CHARS} characters, not ${show(prefix)}`);
  }
  return {
    name: "r2",
    async deliver({ id, pipeline, stream, items }, env) {
      const lines = items.map((item) => `${JSON.stringify(item)}\n`).join("");
      await bucketOf(env).put(`${prefix}${pipeline}/${stream}/${id}.ndjson`, lines, {
        httpMetadata: { contentType: "application/x-ndjson" },
      });
    },
  };
}
