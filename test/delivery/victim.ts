import { readFileSync } from "node:fs";
import { startWorker } from "../../src/testing/server.ts";

const [script, state] = process.argv.slice(2);
const server = await startWorker(readFileSync(script, "utf8"), { state });
console.log(server.url("sums"));
// Should the test itself die, this must not outlive it.
process.stdin.on("end", () => server.stop()).resume();
