import { START_OF_TIME } from "../../time/clock.ts";
import type { Consumer } from "../courier.ts";
import { decodeParcel, encodeParcel, type Parcel } from "../parcel.ts";

/** The block that names a restored parcel's one consumer. The others had its items before the savepoint. */
const ONLY = "$only";

export function parcelFor(consumer: string, stream: string, lines: readonly string[]): string {
  return encodeParcel({ watermark: START_OF_TIME, blocks: { [ONLY]: consumer, [stream]: lines.join("\n") } });
}

/** What an outbox entry holds for a consumer. */
export function owedBlocks(entry: string, consumer: string): Parcel["blocks"] {
  const { [ONLY]: only = consumer, ...blocks } = decodeParcel(entry).blocks;
  return only === consumer ? blocks : {};
}

/** The consumer, shown only its own among the parcels that a restore handed down. */
export function withHandedDown(consumer: Consumer): Consumer {
  const own = (entry: string) =>
    ONLY in decodeParcel(entry).blocks
      ? encodeParcel({ watermark: START_OF_TIME, blocks: owedBlocks(entry, consumer.name) })
      : entry;
  return {
    ...consumer,
    wants: (entry) => consumer.wants(own(entry)),
    deliver: (shipment) => consumer.deliver({ ...shipment, entries: shipment.entries.map(own) }),
  };
}
