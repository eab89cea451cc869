import { createHash } from "node:crypto";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { lockFile } from "../../client/file-lock.ts";

/** More bridges than this on one machine need --client-id. */
const MAX_BRIDGES = 256;

/**
 * The names that a bridge may give its session, in the order in which it tries them. They are the same at each start,
 * so that the broker knows the bridge again: a new name would leave a session behind, which goes on taking its share
 * of the messages. Bridges that share a subscription number their names, and pass over those in use on this machine.
 */
export function* sessionNames(broker: URL, pipeline: string, filters: readonly string[]): Generator<string> {
  const nameOf = (...suffix: number[]) => digestOf([pipeline, ...filters.toSorted(), ...suffix]);
  if (!filters.every((filter) => filter.startsWith("$share/"))) return yield nameOf();
  for (let number = 0; number < MAX_BRIDGES; number++) {
    const name = number === 0 ? nameOf() : nameOf(number);
    const release = reserve(digestOf([broker.host, name]));
    if (!release) continue;
    try {
      yield name;
    } finally {
      release();
    }
  }
  throw new Error(`more than ${MAX_BRIDGES} bridges share this subscription; give each its own --client-id`);
}

/** MQTT promises ids of up to 23 characters. */
function digestOf(parts: unknown[]): string {
  return `tidegate${createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 15)}`;
}

/** Gives nothing if another bridge has the name. Where no lock can be written, the broker settles it. */
function reserve(name: string): (() => void) | undefined {
  try {
    return lockFile(join(tmpdir(), name));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    return code === undefined || code === "EEXIST" ? undefined : () => {};
  }
}
