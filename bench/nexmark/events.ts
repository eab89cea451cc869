import { execFileSync } from "node:child_process";

const GENERATOR = `${import.meta.dirname}/generator`;
const NEWLINE = 10;

/** The events of the `nexmark` crate with its default settings, the same on every run. */
export class NexmarkStream {
  #sent = 0;

  constructor() {
    try {
      execFileSync("cargo", ["build", "--release", "--quiet", "--locked"], { cwd: GENERATOR, stdio: ["ignore", 2, 2] });
    } catch (error) {
      if (error.code !== "ENOENT") throw error;
      throw new Error("Nexmark's events come from a Rust crate, and cargo was not found; install it from rustup.rs");
    }
  }

  /** The next `count` events, as bodies of NDJSON. */
  next(count, batch) {
    const range = [this.#sent, count].map(String);
    const bytes = execFileSync(`${GENERATOR}/target/release/nexmark-events`, range, { maxBuffer: Infinity });
    this.#sent += count;
    const bodies = [];
    for (let start = 0, end = 0; start < bytes.length; start = end) {
      let events = 0;
      for (; events < batch && end < bytes.length; events++) end = bytes.indexOf(NEWLINE, end) + 1;
      bodies.push({ bytes: bytes.subarray(start, end - 1), events });
    }
    return bodies;
  }
}
