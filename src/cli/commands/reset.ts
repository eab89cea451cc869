import { type Command, UsageError } from "../command.ts";
import { RemotePipeline, TOKEN_OPTION } from "../remote.ts";

export const reset: Command = {
  summary: "Delete all of a pipeline's state and streams",
  arguments: ["URL"],
  options: { yes: { help: "confirm it; there is no undoing a reset" }, ...TOKEN_OPTION },
  example: "tidegate reset http://127.0.0.1:8787/v1/pipelines/temperatures --yes",
  async run([url], options) {
    const remote = new RemotePipeline(url!, options);
    if (!options.yes) throw new UsageError("this deletes every open window and unread result; add --yes to confirm");
    await remote.json("/reset", { method: "POST" });
    console.error(`Reset ${remote.url}`);
  },
};
