import type { SavepointChunk } from "../../edge/admin/savepoint.ts";
import type { Command } from "../command.ts";
import { RemotePipeline, TOKEN_OPTION } from "../remote.ts";
import { writeSavepoint } from "../savepoint-file.ts";

export const savepoint: Command = {
  summary: "Copy a pipeline's whole state to a file; senders wait meanwhile",
  arguments: ["URL", "OUT"],
  options: { chain: { help: "also save every pipeline downstream, as one consistent cut" }, ...TOKEN_OPTION },
  example: "tidegate savepoint http://127.0.0.1:8787/v1/pipelines/temperatures temperatures.savepoint",
  async run([url, out], options) {
    const remote = new RemotePipeline(url!, options);
    const path = options.chain ? "/savepoint?chain=true" : "/savepoint";
    let cursor: string | undefined;
    async function* chunks() {
      const first = await remote.json<SavepointChunk & { hint?: string }>(path, { method: "POST" });
      cursor = first.cursor;
      if (first.hint) console.error(`Warning: ${first.hint}`);
      if (options.chain && !JSON.parse(first.lines).downstream) {
        throw new Error("the server is too old for --chain; deploy this Tidegate first");
      }
      yield first.lines;
      while (cursor) {
        const next: SavepointChunk = await remote.persistentJson(`/savepoint?cursor=${cursor}`, { method: "POST" });
        cursor = next.cursor;
        yield next.lines;
      }
    }
    try {
      await writeSavepoint(out!, chunks());
    } finally {
      // Should this fail too, the hold lapses by itself.
      if (cursor) await remote.request(`/savepoint?cursor=${cursor}`, { method: "DELETE" }).catch(() => {});
    }
    console.error(`Saved to ${out}`);
  },
};
