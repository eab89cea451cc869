#!/usr/bin/env node
import { createRequire } from "node:module";
import { getSystemErrorMap, parseArgs } from "node:util";
import { printable } from "../support/printable.ts";
import { type Command, UsageError } from "./command.ts";

/** Loaded on demand, so that no command pays for another's dependencies. */
const COMMANDS: Record<string, () => Promise<Command>> = {
  dev: async () => (await import("./commands/dev.ts")).dev,
  run: async () => (await import("./commands/run.ts")).run,
  send: async () => (await import("./commands/send.ts")).send,
  tail: async () => (await import("./commands/tail.ts")).tail,
  query: async () => (await import("./commands/query.ts")).query,
  status: async () => (await import("./commands/status.ts")).status,
  check: async () => (await import("./commands/check.ts")).check,
  cost: async () => (await import("./commands/cost.ts")).cost,
  savepoint: async () => (await import("./commands/savepoint.ts")).savepoint,
  restore: async () => (await import("./commands/restore.ts")).restore,
  erase: async () => (await import("./commands/erase.ts")).erase,
  reset: async () => (await import("./commands/reset.ts")).reset,
  token: async () => (await import("./commands/token.ts")).token,
  bridge: async () => (await import("./commands/bridge.ts")).bridge,
  init: async () => (await import("./commands/init.ts")).init,
};

/** Empty text for any other is most likely a shell variable that was never set. */
const MAY_BE_EMPTY = ["token", "missing", "key", "after"];

function table(rows: [string, string][]): string {
  const width = Math.max(...rows.map(([left]) => left.length));
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`).join("\n");
}

async function overview(): Promise<string> {
  const rows = Object.entries(COMMANDS).map(
    async ([name, load]): Promise<[string, string]> => [name, (await load()).summary],
  );
  return `Usage: tidegate COMMAND [options]\n\n${table(await Promise.all(rows))}\n\nExample: tidegate run --help`;
}

function usageOf(name: string, command: Command): string {
  return `Usage: tidegate ${[name, ...command.arguments].join(" ")} [options]`;
}

function helpOf(name: string, command: Command): string {
  const rows = Object.entries(command.options).map(([option, { value, help }]): [string, string] => [
    value ? `--${option} ${value}` : `--${option}`,
    help,
  ]);
  const options = table([...rows, ["--help", "show this"]]);
  return `${usageOf(name, command)}\n\n${command.summary}.\n\n${options}\n\nExample: ${command.example}`;
}

function parse(name: string, command: Command, args: string[]) {
  const options = Object.entries(command.options).map(([option, { value, multiple = false }]) => [
    option,
    { type: value ? "string" : "boolean", multiple },
  ]);
  try {
    return parseArgs({ args, allowPositionals: true, options: Object.fromEntries(options) });
  } catch (error) {
    throw new UsageError(`${(error as Error).message.split(/\.\s/)[0]}; see tidegate ${name} --help`);
  }
}

async function main([name, ...args]: string[]): Promise<void> {
  if (name === undefined) throw new UsageError(`a command is missing\n${await overview()}`);
  if (["--version", "-v"].includes(name))
    return console.log(createRequire(import.meta.url)("tidegate/package.json").version);
  if (name === "help" && args[0] !== undefined) return main([args[0], "--help"]);
  if (["--help", "-h", "help"].includes(name)) return console.log(await overview());
  if (!Object.hasOwn(COMMANDS, name)) throw new UsageError(`there is no command "${name}"; see tidegate --help`);
  const command = await COMMANDS[name]!();
  if (args.includes("--help") || args.includes("-h")) return console.log(helpOf(name, command));
  const { positionals, values } = parse(name, command, args);
  const required = command.arguments.filter((argument) => !argument.startsWith("["));
  if (positionals.length < required.length) {
    throw new UsageError(`${required[positionals.length]} is missing\n${usageOf(name, command)}`);
  }
  if (positionals.length > command.arguments.length) {
    throw new UsageError(`there are too many arguments\n${usageOf(name, command)}`);
  }
  const empty = Object.keys(values).find((option) => values[option as never] === "" && !MAY_BE_EMPTY.includes(option));
  if (empty) throw new UsageError(`--${empty} is empty; give it a value, or leave it out`);
  await command.run(positionals, values);
}

/** Node's own message for a file starts with a code and names a system call. */
function describe(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const { path, errno = 0 } = error as NodeJS.ErrnoException;
  const cause = getSystemErrorMap().get(errno)?.[1];
  return path && cause ? `cannot use ${path}: ${cause}` : error.message;
}

// A reader such as `head` that has seen enough is no failure.
process.stdout.on("error", (error: NodeJS.ErrnoException) => process.exit(error.code === "EPIPE" ? 0 : 1));

try {
  await main(process.argv.slice(2));
} catch (error) {
  console.error(`tidegate: ${describe(error).split("\n").map(printable).join("\n")}`);
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
