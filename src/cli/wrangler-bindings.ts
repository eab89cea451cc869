import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import type { V4WorkerOptions } from "miniflare";
import { messageOf } from "../support/errors.ts";

const CONFIG_NAMES = ["wrangler.json", "wrangler.jsonc", "wrangler.toml"];
/** What runs wholly on this machine, and needs nothing of the project's own Worker. */
const LOCAL_OPTIONS = [
  ...["kvNamespaces", "r2Buckets", "d1Databases", "queueProducers", "analyticsEngineDatasets", "ratelimits"],
  "compatibilityFlags",
] as const;
/** `--secret` alone decides access. */
const ACCESS_VARIABLES = ["TIDEGATE_SECRET", "TIDEGATE_OPEN"];

interface Wrangler {
  unstable_getMiniflareWorkerOptions(config: string): { workerOptions: Partial<V4WorkerOptions> };
}

/** The nearest configuration in the module's folder or above, as wrangler finds it. */
export function wranglerConfigFor(module: string): string | undefined {
  const folder = dirname(resolve(module));
  const found = CONFIG_NAMES.map((name) => join(folder, name)).find(existsSync);
  return found ?? (dirname(folder) === folder ? undefined : wranglerConfigFor(folder));
}

/** Local stand-ins for a configuration's bindings, with its variables and those of `.dev.vars`. */
export function bindingsIn(config: string): Partial<V4WorkerOptions> {
  const options = readWithWrangler(config);
  const variables = Object.entries(options.bindings ?? {}).filter(([name]) => !ACCESS_VARIABLES.includes(name));
  const local = Object.entries(options).filter(([name]) => (LOCAL_OPTIONS as readonly string[]).includes(name));
  return { ...Object.fromEntries(local), bindings: Object.fromEntries(variables) };
}

function readWithWrangler(config: string): Partial<V4WorkerOptions> {
  const require = createRequire(resolve(config));
  try {
    require.resolve("wrangler");
  } catch {
    throw new Error(`cannot read ${config} without wrangler; run npm install --save-dev wrangler in its folder`);
  }
  try {
    return (require("wrangler") as Wrangler).unstable_getMiniflareWorkerOptions(resolve(config)).workerOptions;
  } catch (error) {
    throw new Error(`cannot read ${config}: ${messageOf(error)}`);
  }
}
