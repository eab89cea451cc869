// Compiles the package into dist/. npm runs it on install, on pack, and for a dependency on a git URL.
import { execFileSync } from "node:child_process";
import { existsSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";

const inRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
// Standard output stays free for `npm pack`, which prints the tarball's name there.
const run = (...args) => execFileSync(process.execPath, args, { cwd: inRoot(""), stdio: ["ignore", 2, 2] });

// An installed copy has no source, and `tidegate init` packs it as it is.
if (existsSync(inRoot("src"))) {
  await import("./install.mjs");
  run("scripts/build-dashboard.mjs");
  rmSync(inRoot("dist"), { recursive: true, force: true });
  const compile = (...flags) => run("node_modules/typescript/bin/tsc", "-p", "tsconfig.build.json", ...flags);
  // Comments belong in the types, where editors show them. In the code, a bundler would carry them into every Worker.
  compile();
  compile("--declaration", "--emitDeclarationOnly", "--removeComments", "false");
}
