import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { dirname, extname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { type BuildFailure, build, type Plugin } from "esbuild";
import { DefinitionError, messageOf } from "../support/errors.ts";

const here = fileURLToPath(import.meta.url);
const ENTRY_POINTS: Record<string, string> = {
  tidegate: "index",
  "tidegate/worker": "worker",
  "tidegate/client": "client/index",
  "tidegate/dashboard": "dashboard/index",
};

/** In a checkout the dashboard's page may be missing or stale. A package has it built. */
async function buildDashboard(): Promise<void> {
  if (extname(here) !== ".ts") return;
  await promisify(execFile)(process.execPath, [resolve(dirname(here), "../../scripts/build-dashboard.mjs")]);
}

/** A pipelines module may lie anywhere on disk, so its imports of Tidegate are pointed at the running copy. */
const runningCopy: Plugin = {
  name: "tidegate",
  setup(bundler) {
    bundler.onResolve({ filter: /^tidegate($|\/)/ }, async ({ path }) => {
      const entry = ENTRY_POINTS[path];
      if (path === "tidegate/dashboard") await buildDashboard();
      return entry ? { path: resolve(dirname(here), "..", entry + extname(here)) } : undefined;
    });
  },
};

/** A statement that imports a pipelines module as `definitions`. */
export function importOfPipelines(file: string): string {
  const path = resolve(file);
  if (!existsSync(path)) throw new DefinitionError(`there is no file ${file}; give the path of a pipelines module`);
  return `import * as definitions from ${JSON.stringify(path)};`;
}

/** The source of a Worker that serves a pipelines module. `select` gives the source of what to serve of its export. */
export function workerFor(file: string, select = (exported: string) => exported): string {
  return `import { createWorker } from "tidegate/worker";
${importOfPipelines(file)}
const served = ${select("{ ...definitions }.default")};
export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = createWorker(served);
export default app;`;
}

/** The same Worker with the dashboard at `/`. */
export function withDashboard(worker: string): string {
  return `import { dashboard } from "tidegate/dashboard";\n${worker}\napp.route("/", dashboard());`;
}

/** Bundles a Worker's source into one module for workerd. */
export async function bundle(source: string, resolveDir = dirname(here)): Promise<string> {
  try {
    const { outputFiles } = await build({
      stdin: { contents: source, loader: "ts", resolveDir },
      bundle: true,
      write: false,
      format: "esm",
      target: "es2024",
      conditions: ["workerd", "worker", "browser"],
      external: ["cloudflare:*", "node:*"],
      plugins: [runningCopy],
      logLevel: "silent",
    });
    return outputFiles[0]!.text;
  } catch (error) {
    const faults = (error as BuildFailure).errors?.map(({ location, text }) =>
      location ? `${location.file}:${location.line}: ${text}` : text,
    );
    throw new DefinitionError(faults?.join("\n") ?? messageOf(error));
  }
}
