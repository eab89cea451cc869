import { once } from "node:events";
import { extname, join } from "node:path";
import { RESULT_FORMATS, resultLines } from "../../formats/result-lines.ts";
import type { PipelineDescription } from "../../pipeline/description.ts";
import type { Rejection, Result } from "../../pipeline/items.ts";
import { show } from "../../support/errors.ts";
import { bundle, workerFor } from "../../testing/bundle.ts";
import { type Server, startWorker } from "../../testing/server.ts";
import { type Batch, batchesOf, batchSizeOf, DEFAULT_BATCH_SIZE } from "../batches.ts";
import { type Command, requireModule, textOption, UsageError } from "../command.ts";
import { DATA_OPTIONS, DataFile } from "../data-file.ts";
import { withSafeWatermarks } from "../order/safe-watermarks.ts";
import { otherFilesOf, pushOther } from "../other-inputs.ts";
import { RemotePipeline } from "../remote.ts";
import { SortedResults } from "../sorted-results.ts";
import { Tally } from "../tally.ts";
import { listPipelines, upload } from "../upload.ts";
import { runOutClock, withMovableClock } from "../wall-clock.ts";

/** Results are fetched along the way, before the feed's retention can drop them. */
const BATCHES_PER_FETCH = 10;
const WRITE_CHARS = 64 * 1024;

export const run: Command = {
  summary: "Push a data file through a pipeline, end time, and print the results",
  arguments: ["FILE", "DATA"],
  options: {
    pipeline: { value: "NAME", help: "whose results to print, if FILE has several; the data enters its chain's first" },
    format: { value: "F", help: "table, ndjson or csv (default table)" },
    batch: { value: "N", help: "replay the file as a stream in batches of N, so that rows can be late" },
    with: { value: "NAME=DATA", multiple: true, help: "a file for each further input of a join or a union" },
    ...DATA_OPTIONS,
  },
  example: "tidegate run pipelines.ts readings.csv --format csv",
  async run([file, name], options) {
    const format = textOption(options, "format") ?? "table";
    if (!RESULT_FORMATS.includes(format))
      throw new UsageError(`--format is ${show(format)}, but must be table, ndjson or csv`);
    const batchSize = batchSizeOf(options);
    requireModule(file!);
    const isBounded = batchSize === undefined;
    const wanted = textOption(options, "pipeline");
    const worker = workerSource(file!, wanted, isBounded);
    const data = await DataFile.open(name!, options);
    const [tally, results] = [new Tally(), new SortedResults()];
    const server = await startWorker(await bundle(worker));
    try {
      const pipelines = await listPipelines({ url: server.url("any"), token: undefined });
      const chain = chainOf(pipelines, wanted);
      for (const other of otherFilesOf(pipelines, chain.at(-1)!, options)) await pushOther(server, ...other, options);
      const { name: entry, input, time } = chain[0]!;
      let batches = batchesOf(data.records(input, false), batchSize ?? DEFAULT_BATCH_SIZE, () => data.progress);
      if (isBounded && time === "event") batches = withSafeWatermarks(batches, server.origin, entry, tally);
      await push(server, chain, batches, tally, results);
    } finally {
      data.close();
      await server.stop();
    }
    if (tally.accepted > 0 || tally.rejected === 0) await print(resultLines(results, format));
    tally.print(data.notes);
    tally.requireSome();
  },
};

function workerSource(file: string, wanted: string | undefined, isBounded: boolean): string {
  const helpers = join(import.meta.dirname, `../run-worker${extname(import.meta.filename)}`);
  const worker = workerFor(file, (exported) => `pipelinesToRun(${exported}, ${JSON.stringify(wanted)}, ${isBounded})`);
  return `import { pipelinesToRun, serveEarliestTime } from ${JSON.stringify(helpers)};
${withMovableClock(worker)}
serveEarliestTime(app, served);`;
}

/** From the pipeline that takes the events to the one whose results are wanted. */
function chainOf(pipelines: PipelineDescription[], name: string | undefined): PipelineDescription[] {
  const isLast = (one: PipelineDescription) => !pipelines.some(({ inputs }) => inputs.includes(one.name));
  const [last, ...others] = pipelines.filter((one) => (name === undefined ? isLast(one) : one.name === name));
  const choices = pipelines.flatMap((one) => (one.shared ? [] : one.name)).join(", ");
  const remedy = choices ? `choose with --pipeline from ${choices}` : "add a view, which takes its events with .from";
  if (!last) throw new UsageError(`there is no pipeline ${show(name)}; ${remedy}`);
  if (others.length > 0) throw new UsageError(`there are several pipelines; ${remedy}`);
  if (last.shared) throw new UsageError(`${show(last.name)} is a shared input, which has no results; ${remedy}`);
  const chain = [last];
  while (chain[0]!.upstream !== null) chain.unshift(pipelines.find((one) => one.name === chain[0]!.upstream)!);
  return chain;
}

async function push(
  server: Server,
  chain: PipelineDescription[],
  batches: AsyncIterable<Batch>,
  tally: Tally,
  results: SortedResults,
): Promise<void> {
  const remotes = chain.map(({ name }) => new RemotePipeline(server.url(name), { token: "" }));
  const remote = remotes[0]!;
  const newResults = follow<Result>(remotes.at(-1)!, "results");
  // The first pipeline that groups the events. The answers count what is late or set aside in it.
  const first = chain[0]!.shared ? 1 : 0;
  const newRejections = follow<Rejection>(remotes[first]!, "rejected");
  const fetchResults = async () => {
    for await (const { id: _random, ...row } of newResults()) results.add(row);
  };
  const fetchSetAside = async (lines: number[]) => {
    for await (const { line, reason, count, ...rest } of newRejections()) {
      // The answers have already named the lines that the edge rejected.
      const isNew = first > 0 || line === undefined || "key" in rest || "event" in rest;
      const isOfOtherFile = rest.source?.includes("/") && !rest.source.startsWith(`${chain[0]!.name}/`) && first > 0;
      if (isNew) tally.reject(isOfOtherFile ? undefined : line && lines[line - 1], reason, count);
    }
  };
  let sent = 0;
  await upload(batches, tally, {
    remote,
    sender: "run",
    async afterBatch({ setAside }, lines) {
      if (setAside) await fetchSetAside(lines);
      if (++sent % BATCHES_PER_FETCH === 0) await fetchResults();
    },
  });
  const laterStages = remotes.slice(first + 1).map((later, index) => ({
    name: chain[first + 1 + index]!.name,
    newLate: follow(later, "late"),
    newRejections: follow<Rejection>(later, "rejected"),
  }));
  // Every stream is read at each step, since its retention runs with the clock.
  const fireDue = async () => {
    for (const each of remotes) await each.json("/advance", { method: "POST", body: '{"to":"end"}' });
    await fetchResults();
    await fetchSetAside([]);
    for (const later of laterStages) {
      for await (const _ of later.newLate()) tally.late++;
      for await (const { reason, count } of later.newRejections()) {
        tally.reject(undefined, `${later.name}: ${reason}`, count);
      }
    }
  };
  await fireDue();
  if (
    !(await runOutClock(
      remotes.filter((_, index) => chain[index]!.time === "processing"),
      fireDue,
    ))
  ) {
    tally.notes.add("timers that were still waiting for the wall clock at the end did not fire");
  }
}

/** Each call gives what is new in a stream. */
function follow<Item>(remote: RemotePipeline, stream: string): () => AsyncGenerator<Item> {
  let after = "";
  return async function* () {
    for (;;) {
      const { items, cursor } = await remote.json<{ items: Item[]; cursor: string }>(
        `/${stream}?limit=10000&after=${after}`,
      );
      if (items.length === 0) return;
      after = cursor;
      yield* items;
    }
  };
}

async function print(lines: AsyncIterable<string>): Promise<void> {
  let text = "";
  if (process.stderr.isTTY) process.stderr.write("\r\x1b[K");
  for await (const line of lines) {
    text += `${line}\n`;
    if (text.length < WRITE_CHARS) continue;
    if (!process.stdout.write(text)) await once(process.stdout, "drain");
    text = "";
  }
  process.stdout.write(text);
}
