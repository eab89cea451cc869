import { type Command, UsageError } from "../command.ts";
import { RemotePipeline, TOKEN_OPTION } from "../remote.ts";

export const reset: Command = {
  summary: "Delete all of a pipeline's state and streams",
  arguments: ["URL"],
  options: {
    yes: { help: "confirm it; there is no undoing a reset" },
    chain: { help: "also reset every pipeline downstream" },
    ...TOKEN_OPTION,
  },
  example: "tidegate reset http://127.0.0.1:8787/v1/pipelines/temperatures --yes",
  async run([url], options) {
    const remote = new RemotePipeline(url!, options);
    if (!options.yes) throw new UsageError("this deletes every open window and unread result; add --yes to confirm");
    const path = options.chain ? "/reset?chain=true" : "/reset";
    const { pipelines, hint } = await remote.json<{ pipelines?: string[]; hint?: string }>(path, { method: "POST" });
    console.error(`Reset ${[remote.url, ...(pipelines?.slice(1) ?? [])].join(", ")}`);
    if (hint) console.error(`Warning: ${hint}`);
    if (options.chain && !pipelines)
      throw new Error("the server is too old for --chain; reset each pipeline downstream");
  },
};
