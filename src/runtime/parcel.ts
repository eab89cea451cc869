import type { Emission } from "../engine/output.ts";

/** Results as the next pipeline takes them: lines of a timestamp, a standing and the result, parted by spaces. */
export const DOWNSTREAM = "$downstream";
/** Items that a sink refused for good. They go to the feed's `rejected` only, lest a sink of that stream loop. */
export const REFUSED = "$refused";

/** One entry of a shard's outbox. */
export interface Parcel {
  /** No later parcel has a new result dated at or before this. */
  watermark: number;
  /** For each stream, its items as lines of JSON. */
  blocks: Record<string, string>;
}

type Header = [watermark: number, lengths: [stream: string, length: number][]];

const PARCEL_CHARS = 256 * 1024;

/** Gives each emission its id, and cuts them into parcels of a bounded size. */
export function* wrap(
  emissions: readonly Emission[],
  nextId: () => string,
  chained: boolean,
): Generator<Parcel["blocks"]> {
  let lines = new Map<string, string[]>();
  let chars = 0;
  const add = (stream: string, line: string) => {
    if (!lines.get(stream)?.push(line)) lines.set(stream, [line]);
    chars += line.length;
  };
  for (const [index, { stream, json, timestamp, standing }] of emissions.entries()) {
    const item = `{"id":"${nextId()}",${json.slice(1)}`;
    add(stream, item);
    if (chained && standing) add(DOWNSTREAM, `${timestamp} ${standing} ${item}`);
    if (chars < PARCEL_CHARS && index < emissions.length - 1) continue;
    yield Object.fromEntries([...lines].map(([name, block]) => [name, block.join("\n")]));
    lines = new Map();
    chars = 0;
  }
}

export function encodeParcel({ watermark, blocks }: Parcel): string {
  const header: Header = [watermark, Object.entries(blocks).map(([stream, block]) => [stream, block.length])];
  return `${JSON.stringify(header)}\n${Object.values(blocks).join("")}`;
}

export function decodeParcel(entry: string): Parcel {
  let at = entry.indexOf("\n") + 1;
  const [watermark, lengths]: Header = JSON.parse(entry.slice(0, at));
  const blocks: Parcel["blocks"] = {};
  for (const [stream, length] of lengths) {
    blocks[stream] = entry.slice(at, at + length);
    at += length;
  }
  return { watermark, blocks };
}

/** One stream's lines, over several entries. */
export function linesOf(entries: readonly string[], stream: string): string[] {
  return entries.flatMap((entry) => decodeParcel(entry).blocks[stream]?.split("\n") ?? []);
}

/** The item on a line of any block. */
export function itemOf(line: string): { key?: string | null } {
  return JSON.parse(line.slice(line.indexOf("{")));
}
