import { existsSync, readFileSync } from "node:fs";
import { parseEnv } from "node:util";
import { mintToken } from "../../edge/access/tokens.ts";
import type { Scope } from "../../edge/http/context.ts";
import { DefinitionError } from "../../support/errors.ts";
import { type Duration, positiveMs } from "../../time/duration.ts";
import { type Command, type Options, textOption, UsageError } from "../command.ts";

/** Whoever holds a token can test guesses at its secret offline. */
const SAFE_SECRET_CHARS = 24;

export const token: Command = {
  summary: "Mint a signed token for some pipelines and scopes",
  arguments: [],
  options: {
    secret: { value: "S", help: "the Worker's secret (default $TIDEGATE_SECRET, or else that of ./.dev.vars)" },
    scope: { value: "NAME", multiple: true, help: "ingest (the default), read or admin; may be repeated" },
    pipeline: { value: "NAME", multiple: true, help: "a pipeline that it is for (default all); may be repeated" },
    expires: { value: "DURATION", help: "how long it works, such as 12h or 90d (default for ever)" },
    source: { value: "ID", help: "the only source that it may send as" },
    key: { value: "K", help: "for a device: the only key that it may send or read" },
    origin: { value: "URL", multiple: true, help: "for a web page: an origin that it works from; may be repeated" },
  },
  example: "tidegate token --pipeline clicks --origin https://example.com --source web",
  async run(_args, options) {
    const secret = textOption(options, "secret") ?? process.env.TIDEGATE_SECRET ?? localSecret();
    if (!secret?.trim())
      throw new UsageError("the secret is missing; set TIDEGATE_SECRET, here or in .dev.vars, or give --secret");
    const expires = textOption(options, "expires");
    try {
      const minted = await mintToken(secret, {
        scopes: (listOption(options, "scope") ?? ["ingest"]) as Scope[],
        pipelines: listOption(options, "pipeline") ?? "*",
        source: textOption(options, "source"),
        key: textOption(options, "key"),
        origins: listOption(options, "origin"),
        expiresIn: expires === undefined ? undefined : positiveMs(expires as Duration, "--expires"),
      });
      console.log(minted);
    } catch (error) {
      throw error instanceof DefinitionError ? new UsageError(error.message) : error;
    }
    if (secret.length < SAFE_SECRET_CHARS) {
      console.error("tidegate: so short a secret can be guessed from a token; deploy one from `openssl rand -hex 32`");
    }
  },
};

/** The one that `wrangler dev` uses. */
function localSecret(): string | undefined {
  const secret = existsSync(".dev.vars") ? parseEnv(readFileSync(".dev.vars", "utf8")).TIDEGATE_SECRET : undefined;
  if (secret) console.error("tidegate: using the secret in .dev.vars; a deployed Worker may have another");
  return secret;
}

/** An option that is repeated, or that lists its values with commas. */
function listOption(options: Options, name: string): string[] | undefined {
  const values = options[name];
  return Array.isArray(values) ? values.flatMap((value) => String(value).split(",")) : undefined;
}
