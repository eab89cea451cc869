import type { Erased } from "../../edge/admin/erase.ts";
import { show } from "../../support/errors.ts";
import { type Command, UsageError } from "../command.ts";
import { RemotePipeline, TOKEN_OPTION } from "../remote.ts";

export const erase: Command = {
  summary: "Delete one key's state, results, and late and rejected events",
  arguments: ["URL", "KEY"],
  options: {
    yes: { help: "confirm it; there is no undoing an erasure" },
    chain: { help: "also erase it in every pipeline downstream" },
    ...TOKEN_OPTION,
  },
  example: "tidegate erase http://127.0.0.1:8787/v1/pipelines/visits user-17 --yes",
  async run([url, key], options) {
    const remote = new RemotePipeline(url!, options);
    if (!options.yes) throw new UsageError(`this deletes all that is stored of ${show(key)}; add --yes to confirm`);
    const search = new URLSearchParams({ key: key!, ...(options.chain && { chain: "true" }) });
    const { pipelines, hint } = await remote.json<Erased>(`/keys?${search}`, { method: "DELETE" });
    console.error(`Erased ${show(key)} in ${pipelines.join(", ")}`);
    if (hint) console.error(`Warning: ${hint}`);
  },
};
