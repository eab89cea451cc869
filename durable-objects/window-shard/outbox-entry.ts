import type { Emission } from "../../src/engine/output.ts";

/** Results as the next pipeline takes them: lines of a timestamp, a role and the result, parted by spaces. */
export const DOWNSTREAM = "$downstream";
/** Items that a sink refused for good. They go to the feed's `rejected` only, or a sink of that stream would loop. */
export const REFUSED = "$refused";

/** One entry of a shard's outbox. */
export interface OutboxEntry {
  /** No later entry has a new result dated at or before this. */
  watermark: number;
  /** For each stream, its items as lines of JSON. The line of an erased item is empty. */
  blocks: Record<string, string>;
}

type Header = [watermark: number, lengths: [stream: string, length: number][]];

const ENTRY_CHARS = 256 * 1024;

/** Gives each emission its id, and cuts them into entries of a bounded size. */
export function* toBlocks(
  emissions: readonly Emission[],
  nextId: () => string,
  chained: boolean,
  storesResults: boolean,
): Generator<OutboxEntry["blocks"]> {
  let lines = new Map<string, string[]>();
  let chars = 0;
  const add = (stream: string, line: string) => {
    if (!lines.get(stream)?.push(line)) lines.set(stream, [line]);
    chars += line.length;
  };
  for (const [index, { stream, json, timestamp, role }] of emissions.entries()) {
    const item = `{"id":"${nextId()}",${json.slice(1)}`;
    if (role !== "tail" && (storesResults || stream !== "results")) add(stream, item);
    if (chained && role) add(DOWNSTREAM, `${timestamp} ${role} ${item}`);
    if (chars < ENTRY_CHARS && index < emissions.length - 1) continue;
    yield Object.fromEntries([...lines].map(([name, block]) => [name, block.join("\n")]));
    lines = new Map();
    chars = 0;
  }
}

export function encodeEntry({ watermark, blocks }: OutboxEntry): string {
  const header: Header = [watermark, Object.entries(blocks).map(([stream, block]) => [stream, block.length])];
  return `${JSON.stringify(header)}\n${Object.values(blocks).join("")}`;
}

export function decodeEntry(entry: string): OutboxEntry {
  let at = entry.indexOf("\n") + 1;
  const [watermark, lengths]: Header = JSON.parse(entry.slice(0, at));
  const blocks: OutboxEntry["blocks"] = {};
  for (const [stream, length] of lengths) {
    blocks[stream] = entry.slice(at, at + length);
    at += length;
  }
  return { watermark, blocks };
}

export function itemsIn(block: string): string[] {
  return block.split("\n").filter((line) => line !== "");
}

/** One stream's lines, over several entries. */
export function linesOf(entries: readonly string[], stream: string): string[] {
  return entries.flatMap((entry) => decodeEntry(entry).blocks[stream]?.split("\n") ?? []);
}
