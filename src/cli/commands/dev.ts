import { messageOf } from "../../support/errors.ts";
import { bundle, withDashboard, workerFor } from "../../testing/bundle.ts";
import { type ServerOptions, startWorker } from "../../testing/server.ts";
import { type Command, exitWhenInterrupted, numberOption, requireModule, textOption } from "../command.ts";
import { bindingsIn, wranglerConfigFor } from "../wrangler-bindings.ts";

export const dev: Command = {
  summary: "Serve a pipelines module and its dashboard on 127.0.0.1",
  arguments: ["FILE"],
  options: {
    port: { value: "N", help: "the port to listen on (default 8787)" },
    state: { value: "DIR", help: "keep state in this folder between runs" },
    secret: { value: "S", help: "turn tokens on; the secret itself is the admin token" },
    config: {
      value: "FILE",
      help: "the wrangler configuration whose bindings sinks get (default: the nearest to FILE)",
    },
  },
  example: "tidegate dev pipelines.ts --state .tidegate",
  async run([file], options) {
    const port = numberOption(options, "port", 0, 65_535) ?? 8787;
    requireModule(file!);
    exitWhenInterrupted();
    const server = await startWorker(await bundle(withDashboard(workerFor(file!))), {
      port,
      state: textOption(options, "state"),
      secret: textOption(options, "secret"),
      worker: bindingsFor(file!, textOption(options, "config")),
    });
    console.log(`Serving ${server.origin}/v1/pipelines\nDashboard at ${server.origin}/`);
  },
};

/** A configuration that was not asked for must not stop a module that needs no binding. */
function bindingsFor(file: string, asked: string | undefined): ServerOptions["worker"] {
  if (asked !== undefined) return bindingsIn(asked);
  const found = wranglerConfigFor(file);
  try {
    return found === undefined ? undefined : bindingsIn(found);
  } catch (error) {
    console.error(`tidegate: serving with no bindings: ${messageOf(error)}`);
    return undefined;
  }
}
