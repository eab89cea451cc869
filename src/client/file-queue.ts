import { lockFile } from "./file-lock.ts";
import { type Batch, difference, QUEUE_VERSION, type Queue } from "./queue.ts";

/** Each line after the header is one transaction. */
type Change = { put: Batch[]; remove: number[] };

const FORMAT = "tidegate-queue";
/** The log is written afresh once it is this much larger than twice its contents. */
const SLACK_BYTES = 1_000_000;

/**
 * A queue in a file, which survives a crash or a reboot. It throws if the file is in use or is no queue.
 *
 * @example
 * createClient(url, { queue: fileQueue("/var/lib/meter/queue.ndjson") });
 */
export function fileQueue(file: string): Queue {
  // An import of node:fs would break every browser bundle.
  const fs = process.getBuiltinModule("node:fs");
  const { dirname, resolve } = process.getBuiltinModule("node:path");
  const path = resolve(file);
  fs.mkdirSync(dirname(path), { recursive: true });
  const unlock = lockFile(path);
  let batches: Batch[];
  let logBytes = 0;
  let isClosed = false;

  function rewrite(contents: Batch[]): void {
    const lines = [
      { format: FORMAT, version: QUEUE_VERSION },
      ...contents.map((batch) => ({ put: [batch], remove: [] })),
    ];
    const text = lines.map((line) => `${JSON.stringify(line)}\n`).join("");
    fs.writeFileSync(`${path}.new`, text, { flush: true, mode: 0o600 });
    fs.renameSync(`${path}.new`, path);
    logBytes = Buffer.byteLength(text);
    // Until its folder is synced, a power cut can undo a rename. Windows cannot open a folder.
    if (process.platform === "win32") return;
    const folder = fs.openSync(dirname(path), "r");
    try {
      fs.fsyncSync(folder);
    } finally {
      fs.closeSync(folder);
    }
  }

  function commit(change: Change, contents: Batch[]): void {
    if (isClosed) throw new Error(`${path} is closed`);
    if (change.put.length + change.remove.length === 0) return;
    if (logBytes > SLACK_BYTES + 2 * contents.reduce((sum, { bytes }) => sum + bytes + 100, 0)) rewrite(contents);
    else {
      const line = `${JSON.stringify(change)}\n`;
      fs.appendFileSync(path, line, { flush: true });
      logBytes += Buffer.byteLength(line);
    }
    batches = contents;
  }

  try {
    batches = replay(path, fs.existsSync(path) ? fs.readFileSync(path, "utf8") : "");
    rewrite(batches);
  } catch (error) {
    unlock();
    throw error;
  }
  return {
    async append(batch) {
      const stored = { id: (batches.at(-1)?.id ?? 0) + 1, ...batch };
      commit({ put: [stored], remove: [] }, [...batches, stored]);
    },
    async update(change) {
      const changed = change(batches);
      commit(difference(batches, changed), changed);
      return [...changed];
    },
    close() {
      if (!isClosed) unlock();
      isClosed = true;
    },
  };
}

function replay(path: string, text: string): Batch[] {
  if (text === "") return [];
  const [header, ...lines] = text.split("\n");
  const { format, version } = parseLine<{ format: string; version: number }>(header!) ?? {};
  if (format !== FORMAT) throw new Error(`${path} is not a Tidegate queue; give the queue a file of its own`);
  if (version !== QUEUE_VERSION) {
    throw new Error(`${path} has format version ${version}, but this client reads ${QUEUE_VERSION}; upgrade tidegate`);
  }
  const batches = new Map<number, Batch>();
  // What follows the last line end is a write that a crash cut short, so nothing was done on its strength.
  for (const [index, line] of lines.slice(0, -1).entries()) {
    const { put, remove } = parseLine<Change>(line) ?? {};
    if (!Array.isArray(put) || !Array.isArray(remove)) {
      throw new Error(`line ${index + 2} of ${path} is damaged; delete that line to keep the rest`);
    }
    for (const batch of put) batches.set(batch.id!, batch);
    for (const id of remove) batches.delete(id);
  }
  return [...batches.values()];
}

function parseLine<T>(line: string): Partial<T> | undefined {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
