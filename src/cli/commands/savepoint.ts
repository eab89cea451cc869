import type { SavepointChunk } from "../../edge/admin/savepoint.ts";
import type { Command } from "../command.ts";
import { RemotePipeline, TOKEN_OPTION } from "../remote.ts";
import { writeSavepoint } from "../savepoint-file.ts";

export const savepoint: Command = {
  summary: "Copy a pipeline's whole state to a file; senders wait meanwhile",
  arguments: ["URL", "OUT"],
  options: TOKEN_OPTION,
  example: "tidegate savepoint http://127.0.0.1:8787/v1/pipelines/temperatures temperatures.savepoint",
  async run([url, out], options) {
    const remote = new RemotePipeline(url!, options);
    let query = "";
    async function* chunks() {
      do {
        const { lines, cursor } = await (query
          ? remote.persistentJson<SavepointChunk>(`/savepoint${query}`, { method: "POST" })
          : remote.json<SavepointChunk>("/savepoint", { method: "POST" }));
        query = cursor ? `?cursor=${cursor}` : "";
        yield lines;
      } while (query);
    }
    try {
      await writeSavepoint(out!, chunks());
    } finally {
      // Should this fail too, the hold lapses by itself.
      if (query) await remote.request(`/savepoint${query}`, { method: "DELETE" }).catch(() => {});
    }
    console.error(`Saved to ${out}`);
  },
};
