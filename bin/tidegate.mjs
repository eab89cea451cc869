#!/usr/bin/env node
// Miniflare needs Node 22.19. On an older one, the command runs under the Node that the package brings along.
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const main = new URL("../dist/src/cli/main.js", import.meta.url);
const [major, minor] = process.versions.node.split(".").map(Number);

function bundledNode() {
  const require = createRequire(import.meta.url);
  try {
    const path = join(dirname(require.resolve("node/package.json")), require("node/package.json").bin.node);
    return existsSync(path) ? path : undefined;
  } catch {
    return undefined;
  }
}

if (major > 22 || (major === 22 && minor >= 19)) await import(main);
else if (!bundledNode()) {
  console.error(
    `tidegate: this is Node ${process.versions.node}; use 22.19 or later, or let npm install the package "node"`,
  );
  process.exitCode = 1;
} else {
  const child = spawn(bundledNode(), [fileURLToPath(main), ...process.argv.slice(2)], { stdio: "inherit" });
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => child.kill(signal));
  child.on("exit", (code) => process.exit(code ?? 1));
}
