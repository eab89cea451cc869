import { spawn } from "node:child_process";
import { once } from "node:events";
import { CLI } from "../support/cli.ts";
import { eventually } from "../support/server.ts";

/** Runs `tidegate bridge` until the test ends. It returns once the bridge has subscribed or failed. */
export async function startBridge(t, args, env = {}) {
  const child = spawn(process.execPath, [...CLI, "bridge", ...args], { env: { ...process.env, ...env } });
  const bridge = { log: "", exited: once(child, "close"), stop: (signal) => child.kill(signal) && bridge.exited };
  child.stderr.on("data", (text) => {
    bridge.log += text;
  });
  t.after(() => child.kill("SIGKILL"));
  await eventually(() => /subscribed|tidegate:/.test(bridge.log));
  return bridge;
}
