import { execSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join, resolve } from "node:path";
import { type Command, textOption, UsageError } from "../command.ts";
import { SMALLEST, STARTS, type Start } from "../starts.ts";

interface Manifest {
  dependencies: Record<string, string>;
  devDependencies: Record<string, string>;
}

const require = createRequire(import.meta.url);
const ROOT = dirname(require.resolve("tidegate/package.json"));
const TEMPLATE_NAME = "tidegate-project";
/** Tidegate's own tests need neither, so its manifest has no versions for them. */
const TEST_TOOLS = { "@cloudflare/vitest-plugin": "^1.11.3", vitest: "^5.1.2" };

/** Written here, since npm leaves a .gitignore out of a package, and tools would take the others for its own. */
const GITIGNORE = "node_modules\n.wrangler\n.tidegate\n.dev.vars\n";
const TSCONFIG = {
  compilerOptions: {
    target: "es2024",
    module: "nodenext",
    lib: ["es2024"],
    types: ["@cloudflare/workers-types", "node"],
    strict: true,
    allowImportingTsExtensions: true,
    skipLibCheck: true,
    noEmit: true,
  },
};

export const init: Command = {
  summary: "Start a small project that runs, has a test and can be deployed",
  arguments: ["DIR"],
  options: {
    start: {
      value: "NAME",
      help: `what to begin with: ${Object.keys(STARTS).join(", ")} (default: one small pipeline)`,
    },
  },
  example: "tidegate init my-windows --start fleet",
  async run([dir], options) {
    const chosen = textOption(options, "start");
    if (chosen !== undefined && !Object.hasOwn(STARTS, chosen)) {
      throw new UsageError(`--start is ${JSON.stringify(chosen)}; choose from ${Object.keys(STARTS).join(", ")}`);
    }
    const start = chosen === undefined ? SMALLEST : STARTS[chosen]!;
    const folder = resolve(dir!);
    if (existsSync(folder) && readdirSync(folder).some((name) => name !== ".git")) {
      throw new Error(`${dir} is not empty; choose a new folder`);
    }
    const name =
      basename(folder)
        .toLowerCase()
        .slice(0, 50)
        .match(/[a-z0-9]+/g)
        ?.join("-") ?? TEMPLATE_NAME;
    const write = (file: string, text: string) => writeFileSync(join(folder, file), text);
    const json = (value: object) => `${JSON.stringify(value, null, 2)}\n`;
    const tarball = packInto(join(folder, "vendor"));
    for (const path of filesOf(chosen)) {
      const text = readFileSync(path, "utf8").replace(TEMPLATE_NAME, name).replace(SMALLEST.does, start.does);
      write(
        basename(path),
        text.replace(SMALLEST.event, start.event).replace(`/${SMALLEST.input}/`, `/${start.input}/`),
      );
    }
    write("package.json", json(manifestOf(name, tarball, start)));
    write("tsconfig.json", json(TSCONFIG));
    write(".gitignore", GITIGNORE);
    console.log(`Made ${dir}. Next, in that folder:\n\n  npm install\n  npm test\n  npm start\n`);
    const guide = chosen === undefined ? "tutorial" : `recipes/${chosen}`;
    console.log(`Then follow node_modules/tidegate/docs/${guide}.md`);
    if (chosen === undefined)
      console.log(`For a larger start, use --start with one of ${Object.keys(STARTS).join(", ")}`);
  },
};

/** A start's own files come last, and replace the template's. */
function filesOf(start: string | undefined): string[] {
  const filesIn = (...path: string[]) =>
    readdirSync(join(ROOT, ...path), { withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ name }) => join(ROOT, ...path, name));
  const common = filesIn("template");
  if (start === undefined) return common;
  return [...common.filter((path) => !path.endsWith(SMALLEST.sample)), ...filesIn("template", "starts", start)];
}

/** Tidegate is not on npm, so the project carries the running copy with it. */
function packInto(folder: string): string {
  mkdirSync(folder, { recursive: true });
  const env = { ...process.env, npm_config_pack_destination: folder };
  execSync("npm pack --loglevel=error", { cwd: ROOT, env, stdio: ["ignore", "ignore", "inherit"] });
  return readdirSync(folder)[0]!;
}

function manifestOf(name: string, tarball: string, { sample }: Start): object {
  const own: Manifest = require("tidegate/package.json");
  const versions = { ...own.dependencies, ...own.devDependencies };
  const tools = ["@cloudflare/workers-types", "@types/node", "typescript", "wrangler"];
  return {
    name,
    private: true,
    type: "module",
    scripts: {
      start: "tidegate dev pipelines.ts --state .tidegate",
      sample: `tidegate run pipelines.ts ${sample}`,
      test: "vitest run",
      typecheck: "tsc",
      deploy: "wrangler deploy",
    },
    dependencies: { hono: versions.hono, tidegate: `file:vendor/${tarball}` },
    devDependencies: { ...Object.fromEntries(tools.map((tool) => [tool, versions[tool]])), ...TEST_TOOLS },
    // The tarball is built already. Left unnamed, its `prepare` script would draw a warning from npm.
    allowScripts: { esbuild: true, node: true, workerd: true, [`file:vendor/${tarball}`]: false },
  };
}
