import type { Command } from "../command.ts";
import { RemotePipeline, TOKEN_OPTION } from "../remote.ts";
import { readSavepoint } from "../savepoint-file.ts";

const PART_CHARS = 1024 * 1024;

export const restore: Command = {
  summary: "Load a savepoint into an empty pipeline or chain, which may have any number of shards",
  arguments: ["URL", "IN"],
  options: TOKEN_OPTION,
  example: "tidegate restore http://127.0.0.1:8787/v1/pipelines/temperatures temperatures.savepoint",
  async run([url, path], options) {
    const remote = new RemotePipeline(url!, options);
    // A first reading proves the file whole before the server sees any of it.
    let header: string | undefined;
    for await (const line of readSavepoint(path!)) header ??= line;
    const { id } = await remote.jsonOnceDeployed<{ id: string }>("/restore", { method: "POST", body: header });
    const lines = readSavepoint(path!);
    await lines.next();
    let part = 0;
    let body = "";
    const sendPart = async () => {
      await remote.persistentJson(`/restore/${id}/${part++}`, { method: "PUT", body });
      body = "";
    };
    for await (const line of lines) {
      body += line;
      if (body.length >= PART_CHARS) await sendPart();
    }
    await sendPart();
    await remote.json(`/restore/${id}`, { method: "POST" });
    console.error(`Restored from ${path}`);
  },
};
