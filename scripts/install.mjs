// Installs the dependencies if they are missing or out of date, so that `npm start` and `npm test` work in a fresh clone.
// It runs on the machine's own Node, which may be as old as 20.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const inRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const readJson = (path) => (existsSync(inRoot(path)) ? JSON.parse(readFileSync(inRoot(path), "utf8")) : undefined);

const { packages } = readJson("package-lock.json");
const { dependencies, devDependencies } = packages[""];
const isCurrent = (name) =>
  readJson(`node_modules/${name}/package.json`)?.version === packages[`node_modules/${name}`].version;

if (!Object.keys({ ...dependencies, ...devDependencies }).every(isCurrent)) {
  console.error("Installing dependencies…");
  // Standard output stays free for the command that follows.
  const options = { cwd: inRoot(""), stdio: ["ignore", 2, 2], shell: true };
  // `npm pack` hands its own settings down, and a dry run would install nothing.
  const { status } = spawnSync(
    "npm ci --include=dev --include=optional --dry-run=false --no-audit --no-fund --loglevel=error",
    options,
  );
  if (status !== 0) process.exit(status ?? 1);
}
