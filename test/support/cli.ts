import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
/** The arguments that make Node run the command line from source. */
export const CLI = ["--conditions=tidegate-source", `${ROOT}src/cli/main.ts`];

/** Runs `tidegate` to its end. */
export function tidegate(args, { input = "", env = {} } = {}) {
  return new Promise((resolve) => {
    const options = { env: { ...process.env, ...env }, maxBuffer: 2 ** 28, timeout: 180_000 };
    const child = execFile(process.execPath, [...CLI, ...args], options, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
    child.stdin.on("error", () => {}).end(input);
  });
}
