import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { eventually, scratch } from "../support/server.ts";

const COMMAND_MS = 300_000;

function start(command, args, options) {
  const child = spawn(command, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
  const running = { child, closed: once(child, "close"), output: "" };
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => (running.output += text));
  }
  return running;
}

/** What stays on the screen: a progress line is gone once it has been erased. */
function screenOf(output) {
  const lines = output.split(/\r?\n/).map((line) => line.split(/\p{Cc}\[[02]?K/u).at(-1));
  return stripVTControlCharacters(lines.join("\n")).replaceAll("\r", "");
}

/** A shell that keeps its folder and variables from one block of commands to the next. */
export function openTerminal(cwd, env) {
  const folder = scratch();
  const [script, saved] = [join(folder, "block.sh"), join(folder, "env")];
  const terminal = {
    cwd,
    env: { ...env, TERM: "xterm", SHELL: "/bin/sh", npm_config_progress: "false" },
    /** Gives `{ code, screen }`. `script` makes it a real terminal, where commands print what a reader sees. */
    async type(commands) {
      writeFileSync(script, `stty cols 200 rows 50\n${commands}\nenv -0 > ${saved}\n`);
      const args = ["--quiet", "--return", "--command", `bash -e -o pipefail ${script}`, "/dev/null"];
      const running = start("script", args, { cwd: terminal.cwd, env: terminal.env, timeout: COMMAND_MS });
      const [code] = await running.closed;
      if (code === 0) {
        const variables = readFileSync(saved, "utf8").split("\0").filter(Boolean);
        terminal.env = Object.fromEntries(variables.map((variable) => variable.split(/=(.*)/s)));
        terminal.cwd = terminal.env.PWD;
      }
      return { code, screen: screenOf(running.output) };
    },
  };
  return terminal;
}

/** Runs a server until it has printed its address. `stop` presses Ctrl-C, and gives the exit code. */
export async function serveIn(cwd, env, command, ...args) {
  const running = start(command, args, { cwd, env, detached: true });
  const hasEnded = () => running.child.exitCode !== null || running.child.signalCode !== null;
  const stop = async () => {
    if (!hasEnded()) process.kill(-running.child.pid, "SIGINT");
    return (await running.closed)[0];
  };
  const portOf = () => /(?:Serving|Ready on) http:\/\/[\w.]+:(\d+)\D/.exec(screenOf(running.output))?.[1];
  await eventually(() => portOf() || hasEnded(), 90_000).catch(() => {});
  if (portOf()) return { port: Number(portOf()), stop };
  await stop();
  assert.fail(`the server did not start:\n${running.output}`);
}
