import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { PipelineDescription } from "../../pipeline/description.ts";
import { show } from "../../support/errors.ts";
import { batchesOf, batchSizeOf, DEFAULT_BATCH_SIZE } from "../batches.ts";
import { type Command, type Options, textOption } from "../command.ts";
import { DATA_OPTIONS, DataFile } from "../data-file.ts";
import { lateRowsOf, sortedByTime, timeReader } from "../order/file-order.ts";
import { RemotePipeline, TOKEN_OPTION } from "../remote.ts";
import { Tally } from "../tally.ts";
import { listPipelines, upload } from "../upload.ts";

/** How long someone at a terminal has to stop after a warning. */
const WARNING_SECONDS = 5;

export const send: Command = {
  summary: "Post a data file, or standard input, to a running pipeline",
  arguments: ["URL", "[DATA]"],
  options: {
    source: { value: "ID", help: "whose watermark the events move (default: default)" },
    sender: { value: "ID", help: "numbers the batches under this id, so that a repeat counts once (default: random)" },
    sort: { help: "send the rows in order of time, so that none makes another late" },
    "sort-by": { value: "FIELD", help: "the same by this field, where a function of the pipeline makes the time" },
    batch: { value: "N", help: `events in each batch (default ${DEFAULT_BATCH_SIZE})` },
    ...DATA_OPTIONS,
    ...TOKEN_OPTION,
  },
  example: "tidegate send http://127.0.0.1:8787/v1/pipelines/temperatures readings.csv",
  async run([url, name = "-"], options) {
    const remote = new RemotePipeline(url!, options);
    const batchSize = batchSizeOf(options) ?? DEFAULT_BATCH_SIZE;
    const sortBy = textOption(options, "sort-by");
    const sorts = options.sort === true || sortBy !== undefined;
    const [source, sender = `send-${randomUUID()}`] = [textOption(options, "source"), textOption(options, "sender")];
    const data = await DataFile.open(name, options);
    const tally = new Tally();
    try {
      const { pipeline, takers } = await describe(remote);
      if (!sorts && data.size !== undefined) await warnOfLateRows(name, options, pipeline, takers, batchSize);
      const records = data.records(pipeline.input, data.size === undefined && !sorts);
      const batches = sorts
        ? batchesOf(sortedByTime(records, timeReader(pipeline, sortBy)), batchSize, () => undefined)
        : batchesOf(records, batchSize, () => data.progress);
      await upload(batches, tally, {
        ...{ remote, source, sender },
        async afterBatch({ setAside, late }) {
          tally.rejected += setAside ?? 0;
          if (setAside) tally.notes.add("some events were set aside; the rejected stream has the reasons");
          if (late > 0 && !sorts) tally.notes.add("if the late rows are only out of order, --sort sends them in time");
        },
      }).finally(() => tally.print(data.notes));
    } finally {
      data.close();
    }
    tally.requireSome();
  },
};

/** The pipeline, and those that put its events in windows: itself, or the views that the token may know of. */
async function describe(remote: RemotePipeline) {
  const wanted = remote.url.split("/").at(-1);
  const pipelines = await listPipelines(remote);
  const found = pipelines.find(({ name }) => name === wanted);
  const views = pipelines.filter(({ inputs }) => found?.shared && inputs.includes(found.name));
  if (found) return { pipeline: found, takers: views.length > 0 ? views : [found] };
  const names = pipelines.map(({ name }) => name).join(", ");
  throw new Error(`there is no pipeline ${show(wanted)}; the server has ${names}`);
}

/** Reads the file once before any of it is sent, because what a live pipeline has taken cannot be taken back. */
async function warnOfLateRows(
  name: string,
  options: Options,
  pipeline: PipelineDescription,
  takers: PipelineDescription[],
  batchSize: number,
) {
  if (pipeline.time !== "event" || typeof pipeline.boundMs !== "number") return;
  const data = await DataFile.open(name, options);
  const records = data.records(pipeline.input, false);
  const { count, firstLine } = await lateRowsOf(records, timeReader(pipeline), pipeline, takers, batchSize).finally(
    () => data.close(),
  );
  if (count === 0) return;
  console.error(
    `warning: the file is not sorted by time, so ${count} of its rows ${takers.every(({ grid }) => grid) ? "will" : "may"} be late, ` +
      `the first on line ${firstLine}; add --sort to send them in order`,
  );
  if (!process.stderr.isTTY) return;
  console.error(`sending in ${WARNING_SECONDS} s; press Ctrl-C to stop with nothing sent`);
  await sleep(WARNING_SECONDS * 1000);
}
