import { type ExtractedEvent, Extractor } from "../../src/ingest/extract.ts";
import { type Plan, viewsOf } from "../../src/pipeline/plan.ts";
import { type Erasure, keyIn, mentionOf, ownSourceOf } from "../../src/protocol/erasure.ts";
import { decode } from "../../src/support/codec.ts";
import type { KeptBatch, KeptEvent } from "./kept-batch.ts";

/**
 * Takes a key's events out of a batch, which keeps its position and its watermark. Erased on an input that names its
 * key, that field alone says whose an event is. Otherwise the keys of the views that lose the key do.
 */
export function withoutKey(input: Plan, { key, owners }: Erasure): (batch: KeptBatch) => KeptBatch {
  const views = viewsOf(input).filter(({ name }) => owners.includes(name));
  const isMentioned = mentionOf(key);
  const source = ownSourceOf(key);

  function isKeyedIn(view: Plan, { line, timestamp, text }: KeptEvent): boolean {
    const event = decode(text);
    const asItCame = (view.readers ?? [view]).map((reader) => keyIn(reader, event));
    if (asItCame.includes(key)) return true;
    if (view.stepsAfter.length === 0 && !view.readers) return asItCame[0] === undefined && isMentioned(text);
    const extracted: ExtractedEvent[] = [];
    try {
      new Extractor(view, { receivedAt: timestamp, skewMs: 0 }).extract(
        { line, timestamp, text, event },
        event,
        extracted,
      );
    } catch {
      return isMentioned(text);
    }
    return extracted.some((each) => each.key === key);
  }

  function isErased(event: KeptEvent): boolean {
    if (!owners.includes(input.name)) return views.some((view) => isKeyedIn(view, event));
    const named = keyIn(input, decode(event.text));
    return named === undefined ? isMentioned(event.text) : named === key;
  }

  return (batch) => {
    if (batch.source === source || batch.onlyKey === key) {
      return { ...batch, source: "", onlyKey: undefined, events: [] };
    }
    const events = batch.events.filter((event) => !isErased(event));
    return events.length < batch.events.length ? { ...batch, events } : batch;
  };
}
