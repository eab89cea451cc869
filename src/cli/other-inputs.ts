import type { PipelineDescription } from "../pipeline/description.ts";
import { show } from "../support/errors.ts";
import type { Server } from "../testing/server.ts";
import { batchesOf, DEFAULT_BATCH_SIZE } from "./batches.ts";
import { type Options, UsageError } from "./command.ts";
import { DataFile } from "./data-file.ts";
import { RemotePipeline } from "./remote.ts";
import { Tally } from "./tally.ts";
import { upload } from "./upload.ts";

/** The file for each pipeline that is posted to and feeds `last`, but for the first, which gets DATA. */
export function otherFilesOf(
  pipelines: PipelineDescription[],
  last: PipelineDescription,
  options: Options,
): [input: PipelineDescription, file: string][] {
  const postedTo = (one: PipelineDescription): PipelineDescription[] =>
    one.inputs.length === 0
      ? [one]
      : one.inputs.flatMap((name) => postedTo(pipelines.find((each) => each.name === name)!));
  const [first, ...others] = new Set(postedTo(last));
  const given = [options.with ?? []].flat().map((text) => String(text).split(/=(.*)/s));
  const wanted = others.map(({ name }) => `--with ${name}=FILE`).join(" ");
  const isGiven = ({ name }: PipelineDescription) => given.some(([own, file]) => own === name && file);
  if (given.length !== others.length || !others.every(isGiven)) {
    const remedy = others.length > 0 ? `DATA goes to ${show(first!.name)}, so give ${wanted}` : "remove --with";
    throw new UsageError(`${show(last.name)} has ${others.length > 0 ? "several inputs" : "one input"}; ${remedy}`);
  }
  if (others.length > 0 && options.batch !== undefined) {
    throw new UsageError("--batch replays one file, and nothing says how several would interleave; remove it");
  }
  return others.map((input) => [input, given.find(([name]) => name === input.name)![1]!]);
}

/** Sends a whole file to an input, ends that input's time, and prints its counts. */
export async function pushOther(
  server: Server,
  input: PipelineDescription,
  file: string,
  options: Options,
): Promise<void> {
  const [data, tally] = [await DataFile.open(file, options), new Tally()];
  const remote = new RemotePipeline(server.url(input.name), { token: "" });
  try {
    const batches = batchesOf(data.records(input.input, false), DEFAULT_BATCH_SIZE, () => data.progress);
    await upload(batches, tally, { remote, sender: "run" });
  } finally {
    data.close();
  }
  await remote.json("/advance", { method: "POST", body: '{"to":"end"}' });
  tally.print(data.notes, `${input.name}: `);
  tally.requireSome();
}
