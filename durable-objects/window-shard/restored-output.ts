import { START_OF_TIME } from "../../src/time/clock.ts";
import type { Consumer } from "../base/outbox-sender.ts";
import { decodeEntry, encodeEntry, type OutboxEntry } from "./outbox-entry.ts";

/** The block that names a restored entry's one consumer. The others had its items before the savepoint. */
export const ONLY = "$only";

export function entryFor(consumer: string, stream: string, lines: readonly string[]): string {
  return encodeEntry({ watermark: START_OF_TIME, blocks: { [ONLY]: consumer, [stream]: lines.join("\n") } });
}

/** What an outbox entry holds for a consumer. */
export function owedBlocks(entry: string, consumer: string): OutboxEntry["blocks"] {
  const { [ONLY]: only = consumer, ...blocks } = decodeEntry(entry).blocks;
  return only === consumer ? blocks : {};
}

/** A restored entry is for one consumer. Hides it from the others. */
export function skippingOthersOutput(consumer: Consumer): Consumer {
  const own = (entry: string) =>
    ONLY in decodeEntry(entry).blocks
      ? encodeEntry({ watermark: START_OF_TIME, blocks: owedBlocks(entry, consumer.name) })
      : entry;
  return {
    ...consumer,
    wants: (entry) => consumer.wants(own(entry)),
    deliver: (pending) => consumer.deliver({ ...pending, entries: pending.entries.map(own) }),
  };
}

/** An entry with only some of its streams, or nothing if it has none of them. A restored one still names its consumer. */
export function keepOnly(entry: string, streams: readonly string[]): string | undefined {
  const { watermark, blocks } = decodeEntry(entry);
  if (!streams.some((stream) => stream in blocks)) return undefined;
  const kept = Object.entries(blocks).filter(([name]) => name === ONLY || streams.includes(name));
  return encodeEntry({ watermark, blocks: Object.fromEntries(kept) });
}
