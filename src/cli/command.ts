import { statSync } from "node:fs";
/** One command of `tidegate`. */
export interface Command {
  /** One line, for the list of commands. */
  summary: string;
  /** The names of its positional arguments, such as `["FILE", "DATA"]`. An optional one is in square brackets. */
  arguments: readonly string[];
  /** By name. One with a `value` takes text, and one without is a switch. */
  options: Record<string, { value?: string; multiple?: boolean; help: string }>;
  example: string;
  run(args: string[], options: Options): Promise<void>;
}

export type Options = Record<string, string | boolean | (string | boolean)[] | undefined>;

/** The command was called wrongly: exit code 2. Any other error gives 1. */
export class UsageError extends Error {
  override name = "UsageError";
}

export function textOption(options: Options, name: string): string | undefined {
  const value = options[name];
  return typeof value === "string" ? value : undefined;
}

export function numberOption(options: Options, name: string, min: number, max: number): number | undefined {
  const text = textOption(options, name);
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  throw new UsageError(`--${name} is ${JSON.stringify(text)}, but must be a whole number from ${min} to ${max}`);
}

const STOP_SIGNALS = ["SIGINT", "SIGTERM"];
/** One Ctrl-C arrives twice where a parent such as npm passes it on. */
const ECHO_MS = 1000;

/** Resolves on Ctrl-C or SIGTERM. Another, a little later, ends the process at once. */
export function interrupted(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of STOP_SIGNALS) {
      process.on(signal, function listener() {
        setTimeout(() => process.off(signal, listener), ECHO_MS).unref();
        resolve();
      });
    }
  });
}

/**
 * Makes Ctrl-C or SIGTERM the normal end of a server. Call it before Miniflare starts, whose own listener would exit
 * with a failure. Miniflare stops workerd and removes its files as the process exits.
 */
export function exitWhenInterrupted(): void {
  for (const signal of STOP_SIGNALS) process.on(signal, () => process.exit(0));
}

const DATA_NAME = /\.(csv|tsv|txt|json|jsonl|ndjson|geojson|senml|gz)$/i;

/** Names the usual slips, for which the bundler's own error is unclear. */
export function requireModule(file: string): void {
  const kind = DATA_NAME.test(file) ? "data" : statSync(file, { throwIfNoEntry: false })?.isDirectory() && "a folder";
  if (kind) throw new UsageError(`${file} is ${kind}; the first argument is a pipelines module, such as pipelines.ts`);
}
