import assert from "node:assert/strict";
import { execFile, execSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { ROOT } from "../support/cli.ts";
import { scratch } from "../support/server.ts";

const INHERITED = /^(npm_|NODE_TEST|NODE_OPTIONS|TIDEGATE|CLOUDFLARE_|CI$)/;

/** It shares npm's downloads, but not npx's installs, which would pile up. */
function cacheOfOwn() {
  const folder = scratch();
  const downloads = join(execSync("npm config get cache", { encoding: "utf8" }).trim(), "_cacache");
  mkdirSync(downloads, { recursive: true });
  symlinkSync(downloads, join(folder, "_cacache"));
  return folder;
}

/** A user's shell: the machine's own Node, and none of the settings that `npm run` hands down. */
export const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED.test(name))),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter),
  WRANGLER_SEND_METRICS: "false",
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  npm_config_cache: cacheOfOwn(),
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_fund: "false",
};

/** Gives the command's standard output, and requires it to succeed. */
export async function run(cwd, command, ...args) {
  const failed = (error) => assert.fail(`${error.message}\n${error.stdout}`);
  return (await promisify(execFile)(command, args, { cwd, env }).catch(failed)).stdout;
}

/** The two ways in which a user gets the package, each made from the files as they are now. */
export const SOURCES = {
  async tarball() {
    const folder = scratch();
    await run(ROOT, "npm", "pack", "--pack-destination", folder);
    return join(folder, readdirSync(folder)[0]);
  },
  async git() {
    const repository = join(scratch(), "tidegate");
    mkdirSync(repository);
    const git = (...args) => run(repository, "git", ...args);
    const files = await run(ROOT, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard");
    for (const file of files.split("\0").filter((file) => file && existsSync(join(ROOT, file)))) {
      cpSync(join(ROOT, file), join(repository, file));
    }
    await git("init");
    await git("add", ".");
    await git("-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "Snapshot");
    return `git+file://${repository}`;
  },
};
