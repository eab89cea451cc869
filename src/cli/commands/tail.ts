import { once } from "node:events";
import { isStreamName } from "../../pipeline/items.ts";
import { printable } from "../../support/printable.ts";
import { type Command, interrupted, textOption, UsageError } from "../command.ts";
import { type Following, follow } from "../follow.ts";
import { RemotePipeline, TOKEN_OPTION } from "../remote.ts";

type Item = Record<string, unknown>;
/** A width is a least width: a live table cannot know what is still to come. */
type Column = [member: string, width: number, format: (value: unknown) => string];

const text = (value: unknown) => (value === null || value === undefined ? "-" : String(value));
const json = (value: unknown) => JSON.stringify(value) ?? "-";
const time = (value: unknown) => (typeof value === "number" && new Date(value).toJSON()) || text(value);

const KEY: Column = ["key", 16, text];
const WINDOW: Column[] = [KEY, ["start", 24, time], ["end", 24, time]];
const COLUMNS: Record<string, Column[]> = {
  results: [...WINDOW, ["timing", 6, text], ["revision", 8, text], ["value", 0, json]],
  late: [KEY, ["timestamp", 24, time], ["watermark", 24, time], ["source", 12, text], ["event", 0, json]],
  rejected: [KEY, ["source", 12, text], ["line", 6, text], ["sink", 8, text], ["reason", 0, text]],
  outputs: [...WINDOW, ["value", 0, json]],
};

export const tail: Command = {
  summary: "Follow a pipeline's results as they come",
  arguments: ["URL"],
  options: {
    stream: { value: "NAME", help: "results (default), late, rejected or outputs/NAME" },
    key: { value: "K", help: "only this key" },
    after: { value: "CURSOR", help: 'start after a cursor, or at the "end" (default: the oldest item kept)' },
    format: { value: "F", help: "table (default on a terminal) or ndjson" },
    ...TOKEN_OPTION,
  },
  example: "tidegate tail http://127.0.0.1:8787/v1/pipelines/temperatures --after end",
  async run([url], options) {
    const stream = textOption(options, "stream") ?? "results";
    const format = textOption(options, "format") ?? (process.stdout.isTTY ? "table" : "ndjson");
    if (!isStreamName(stream)) {
      throw new UsageError(`--stream is ${json(stream)}, but must be results, late, rejected or outputs/NAME`);
    }
    if (format !== "table" && format !== "ndjson") {
      throw new UsageError(`--format is ${json(format)}, but must be table or ndjson`);
    }
    const linesOf = format === "table" ? tableOf(COLUMNS[stream.split("/")[0]!]!) : (item: string) => [item];
    const stop = new AbortController();
    void interrupted().then(() => stop.abort());
    const following: Following = {
      stream,
      key: textOption(options, "key"),
      cursor: textOption(options, "after"),
      signal: stop.signal,
      async onItem(item) {
        const output = `${linesOf(item).map(printable).join("\n")}\n`;
        if (!process.stdout.write(output)) await once(process.stdout, "drain", { signal: stop.signal });
      },
      onOutage: (cause) => note(cause ? `the connection is lost (${cause}); trying again` : "connected again"),
    };
    await follow(new RemotePipeline(url!, options), following);
    if (following.cursor) note(`go on from here with --after ${following.cursor}`);
  },
};

/** Gives each item's row, and the heading before the first. */
function tableOf(columns: Column[]): (item: string) => string[] {
  const row = (cell: (column: Column) => string) => columns.map((column) => cell(column).padEnd(column[1])).join("  ");
  const heading = [row(([member]) => member)];
  return (item) => {
    const members: Item = JSON.parse(item);
    return [...heading.splice(0), row(([member, , format]) => printable(format(members[member])))];
  };
}

function note(message: string): void {
  console.error(`tidegate: ${printable(message)}`);
}
