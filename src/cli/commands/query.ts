import { once } from "node:events";
import { RESULT_FORMATS, type Row, resultLines } from "../../formats/result-lines.ts";
import type { QueryPage } from "../../pipeline/query.ts";
import { type Command, numberOption, textOption, UsageError } from "../command.ts";
import { RemotePipeline, TOKEN_OPTION } from "../remote.ts";

const PAGE_SIZE = 10_000;

export const query: Command = {
  summary: "Print a pipeline's windows as they stand",
  arguments: ["URL"],
  options: {
    key: { value: "K", help: "only this key" },
    from: { value: "TIME", help: "only windows that start at or after this: epoch milliseconds or ISO 8601" },
    to: { value: "TIME", help: "only windows that start before this" },
    latest: { help: "only each key's newest window" },
    open: { help: "also open windows, with their values so far" },
    "sort-by": { value: "PATH", help: "rank by key, end, value or a path such as value.n (default start)" },
    order: { value: "O", help: "asc (default) or desc" },
    limit: { value: "N", help: "print this many at most (default all)" },
    format: { value: "F", help: "table (default on a terminal), ndjson or csv" },
    ...TOKEN_OPTION,
  },
  example: "tidegate query http://127.0.0.1:8787/v1/pipelines/temperatures --latest --sort-by value.peak --order desc",
  async run([url], options) {
    const format = textOption(options, "format") ?? (process.stdout.isTTY ? "table" : "ndjson");
    if (!RESULT_FORMATS.includes(format)) {
      throw new UsageError(`--format is ${JSON.stringify(format)}, but must be table, ndjson or csv`);
    }
    const limit = numberOption(options, "limit", 1, Number.MAX_SAFE_INTEGER) ?? Number.POSITIVE_INFINITY;
    const { key, from, to, latest, open, order, "sort-by": sortBy } = options;
    const given = Object.entries({ key, from, to, latest, open, order, sortBy }).filter(
      ([, value]) => value !== undefined,
    );
    const parameters = Object.fromEntries(given.map(([name, value]) => [name, String(value)]));
    const rows = rowsOf(new RemotePipeline(url!, options), parameters, limit);
    for await (const line of resultLines(rows, format)) {
      if (!process.stdout.write(`${line}\n`)) await once(process.stdout, "drain");
    }
  },
};

/** A table or CSV goes through the rows more than once. The first page is kept, since it is mostly the only one. */
function rowsOf(remote: RemotePipeline, parameters: Record<string, string>, limit: number): AsyncIterable<Row> {
  const pageAfter = (after: string, left: number) => {
    const search = new URLSearchParams({ ...parameters, after, limit: String(Math.min(left, PAGE_SIZE)) });
    return remote.persistentJson<QueryPage>(`/query?${search}`);
  };
  let first: QueryPage | undefined;
  return {
    async *[Symbol.asyncIterator]() {
      first ??= await pageAfter("", limit);
      for (let page = first, left = limit; page.cursor !== null; page = await pageAfter(page.cursor, left)) {
        yield* page.items;
        left -= page.items.length;
        if (left === 0) return;
      }
    },
  };
}
