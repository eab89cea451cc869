import type { SentAs } from "../../src/protocol/savepoint-format.ts";
import { START_OF_TIME } from "../../src/time/clock.ts";
import type { Consumer } from "../base/outbox-sender.ts";
import { DOWNSTREAM, decodeEntry, encodeEntry, linesOf, type OutboxEntry } from "./outbox-entry.ts";

/** The block that names a restored entry's one consumer. The others had its items before the savepoint. */
export const ONLY = "$only";
/** The block of a restored entry that the next pipeline may have taken already, in whole or in part: its `SentAs`. */
export const SENT_AS = "$sentAs";

export function entryFor(consumer: string, stream: string, lines: readonly string[], sentAs?: SentAs): string {
  const blocks = { [ONLY]: consumer, [stream]: lines.join("\n"), ...(sentAs && { [SENT_AS]: JSON.stringify(sentAs) }) };
  return encodeEntry({ watermark: START_OF_TIME, blocks });
}

export function sentAsOf(entry: string): SentAs | undefined {
  return JSON.parse(decodeEntry(entry).blocks[SENT_AS] ?? "null") ?? undefined;
}

/** The batches that a delivery to the next pipeline consists of. A restored one keeps its name, so that receipts know it. */
export function batchesOf(entries: readonly string[], own: SentAs): { sentAs: SentAs; lines: string[] }[] {
  const restored = entries.filter((entry) => sentAsOf(entry));
  const others = entries.filter((entry) => !restored.includes(entry));
  return [
    ...restored.map((entry) => ({ sentAs: sentAsOf(entry)!, lines: linesOf([entry], DOWNSTREAM) })),
    { sentAs: own, lines: linesOf(others, DOWNSTREAM) },
  ];
}

/** What an outbox entry holds for a consumer. */
export function owedBlocks(entry: string, consumer: string): OutboxEntry["blocks"] {
  const { [ONLY]: only = consumer, ...blocks } = decodeEntry(entry).blocks;
  return only === consumer ? blocks : {};
}

/** The same as an entry. */
export function owedEntry(entry: string, consumer: string): string {
  return ONLY in decodeEntry(entry).blocks
    ? encodeEntry({ watermark: START_OF_TIME, blocks: owedBlocks(entry, consumer) })
    : entry;
}

/** A restored entry is for one consumer. Hides it from the others. */
export function skippingOthersOutput(consumer: Consumer): Consumer {
  const own = (entry: string) => owedEntry(entry, consumer.name);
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
