import { statSync } from "node:fs";
import { UsageError } from "./command.ts";

const DATA_NAME = /\.(csv|tsv|txt|json|jsonl|ndjson|geojson|senml|gz)$/i;

/** Names the usual slips, of which the bundler would give a riddle. */
export function requireModule(file: string): void {
  const kind = DATA_NAME.test(file) ? "data" : statSync(file, { throwIfNoEntry: false })?.isDirectory() && "a folder";
  if (kind) throw new UsageError(`${file} is ${kind}; the first argument is a pipelines module, such as pipelines.ts`);
}
