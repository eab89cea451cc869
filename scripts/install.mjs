// Installs the dependencies if they are missing or out of date, so that `npm start` and `npm test` work in a fresh clone.
// It runs on the machine's own Node, which may be as old as 20.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const inRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const readJson = (path) => (existsSync(inRoot(path)) ? JSON.parse(readFileSync(inRoot(path), "utf8")) : undefined);

const { packages } = readJson("package-lock.json");
const isCurrent = (name) =>
  readJson(`node_modules/${name}/package.json`)?.version === packages[`node_modules/${name}`].version;

if (!Object.keys({ ...packages[""].dependencies, ...packages[""].devDependencies }).every(isCurrent)) {
  console.error("Installing dependencies…");
  // Standard output stays free for the command that follows.
  const options = { cwd: inRoot(""), stdio: ["ignore", 2, 2], shell: true };
  const { status } = spawnSync("npm ci --include=dev --no-audit --no-fund --loglevel=error", options);
  process.exitCode = status ?? 1;
}
