import { randomUUID } from "node:crypto";
import { show } from "../../support/errors.ts";
import { type Command, textOption } from "../command.ts";
import { DATA_OPTIONS, DataFile } from "../data-file.ts";
import { RemotePipeline, TOKEN_OPTION } from "../remote.ts";
import { Tally } from "../tally.ts";
import { batchSizeOf, listPipelines, upload } from "../upload.ts";

export const send: Command = {
  summary: "Post a data file, or standard input, to a running pipeline",
  arguments: ["URL", "[DATA]"],
  options: {
    source: { value: "ID", help: "whose watermark the events move (default: default)" },
    sender: { value: "ID", help: "numbers the batches under this id, so that a repeat counts once (default: random)" },
    ...DATA_OPTIONS,
    ...TOKEN_OPTION,
  },
  example: "tidegate send http://127.0.0.1:8787/v1/pipelines/temperatures readings.csv",
  async run([url, name = "-"], options) {
    const remote = new RemotePipeline(url!, options);
    const batchSize = batchSizeOf(options);
    const data = await DataFile.open(name, options);
    const tally = new Tally();
    try {
      const wanted = remote.url.split("/").at(-1);
      const pipelines = await listPipelines(remote);
      const hints = pipelines.find((each) => each.name === wanted)?.input;
      if (!hints)
        throw new Error(
          `there is no pipeline ${show(wanted)}; the server has ${pipelines.map((each) => each.name).join(", ")}`,
        );
      const [source, sender = `send-${randomUUID()}`] = [textOption(options, "source"), textOption(options, "sender")];
      await upload(data, tally, {
        ...{ remote, hints, batchSize, source, sender, isLive: data.size === undefined },
        async afterBatch({ setAside }) {
          tally.rejected += setAside ?? 0;
          if (setAside) tally.notes.add("some events were set aside; the rejected stream has the reasons");
        },
      }).finally(() => tally.print());
    } finally {
      data.close();
    }
    tally.requireSome();
  },
};
