import type { Definitions } from "../../edge/monitoring/definitions.ts";
import type { Fingerprint } from "../../pipeline/fingerprint.ts";
import { printable } from "../../support/printable.ts";
import { startServer } from "../../testing/server.ts";
import { type Command, type Options, requireModule, UsageError } from "../command.ts";
import { type DeployEffect, describeEffect, effectOf } from "../deploy-effects.ts";
import { Refusal, RemotePipeline, TOKEN_OPTION } from "../remote.ts";

export const check: Command = {
  summary: "Say what deploying a pipelines module would keep, null or refuse",
  arguments: ["FILE", "URL"],
  options: { json: { help: "print the effects as JSON" }, ...TOKEN_OPTION },
  example: "tidegate check pipelines.ts https://example.workers.dev",
  async run([file, url], options) {
    requireModule(file!);
    const running = pipelinesAt(url!, options);
    const runningNames = await running.names();
    const proposed = await fingerprintsIn(file!);
    const effects: DeployEffect[] = [];
    // Also for those that are not listed, which may only be beyond the token.
    for (const [name, next] of proposed)
      effects.push(effectOf(name, await storedOf(running, name, runningNames), next));
    for (const name of runningNames) if (!proposed.has(name)) effects.push(effectOf(name, null, null));
    const lines = options.json ? JSON.stringify(effects, null, 2).split("\n") : effects.map(describeEffect);
    console.log(lines.map(printable).join("\n"));
    const refused = effects.filter(({ verdict }) => verdict === "refuse").map(({ pipeline }) => `"${pipeline}"`);
    if (refused.length === 0) return;
    throw new Error(`after this deploy ${refused.join(", ")} would answer 409; undo the change, or use another name`);
  },
};

/** `address` is a Worker's, or that of any of its pipelines. */
function pipelinesAt(address: string, options: Options) {
  const url = URL.parse(address);
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new UsageError("URL must be the Worker's address or a pipeline's, such as http://127.0.0.1:8787");
  }
  const prefix = url.pathname.replace(/(\/v1\/pipelines(\/[^/]+)?)?\/?$/, "");
  const named = (name: string) =>
    new RemotePipeline(`${url.origin}${prefix}/v1/pipelines/${name}${url.search}`, options);
  return { named, names: () => named("any").neighbours() };
}

async function fingerprintsIn(file: string): Promise<Map<string, Fingerprint>> {
  const server = await startServer(file);
  try {
    const local = pipelinesAt(server.origin, { token: "" });
    const fingerprints = new Map<string, Fingerprint>();
    for (const name of await local.names()) {
      fingerprints.set(name, (await local.named(name).json<Definitions>("/definition")).deployed);
    }
    return fingerprints;
  } finally {
    await server.stop();
  }
}

async function storedOf(running: ReturnType<typeof pipelinesAt>, name: string, listed: string[]) {
  try {
    return (await running.named(name).persistentJson<Definitions>("/definition")).stored;
  } catch (error) {
    if (!(error instanceof Refusal) || error.status !== 404) throw error;
    if (!listed.includes(name)) return null;
    throw new Error("the server is too old to be checked; deploy this Tidegate with the pipelines unchanged first");
  }
}
