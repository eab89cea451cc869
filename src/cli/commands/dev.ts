import { bundle, withDashboard, workerFor } from "../../testing/bundle.ts";
import { startWorker } from "../../testing/server.ts";
import { type Command, exitWhenInterrupted, numberOption, requireModule, textOption } from "../command.ts";

export const dev: Command = {
  summary: "Serve a pipelines module and its dashboard on 127.0.0.1",
  arguments: ["FILE"],
  options: {
    port: { value: "N", help: "the port to listen on (default 8787)" },
    state: { value: "DIR", help: "keep state in this folder between runs" },
    secret: { value: "S", help: "turn tokens on; the secret itself is the admin token" },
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
    });
    console.log(`Serving ${server.origin}/v1/pipelines\nDashboard at ${server.origin}/`);
  },
};
