import type { Result, StreamName } from "../pipeline/items.ts";
import type { Sink } from "../pipeline/sink.ts";
import { requireNoOptions } from "../support/errors.ts";
import { type BatchLimits, batchesOf } from "./batches.ts";
import { bindingOf } from "./binding.ts";

/** The body of each message that `queue` sends. */
export interface QueueMessage<Item = Result> {
  pipeline: string;
  stream: StreamName;
  item: Item;
}

/** The platform allows 128,000 and 256,000 bytes, its own metadata for each message included. */
const QUEUE_LIMITS: BatchLimits = { of: "a Queue message", itemBytes: 127_000, batchBytes: 240_000, batchItems: 100 };

/**
 * Sends each item as one JSON message to a Cloudflare Queue.
 *
 * @example
 * temperatures.sink(queue((env) => env.ALERTS))
 */
export function queue<Env = Cloudflare.Env>(binding: (env: Env) => Queue, ...surplus: []): Sink<unknown, Env> {
  requireNoOptions(surplus, "queue");
  const queueOf = bindingOf("queue", binding, "sendBatch");
  return {
    name: "queue",
    async deliver({ pipeline, stream, items }, env) {
      const bodies = items.map((item): QueueMessage<unknown> => ({ pipeline, stream, item }));
      for (const batch of batchesOf(bodies, QUEUE_LIMITS)) {
        await queueOf(env).sendBatch(batch.map((body) => ({ body, contentType: "json" })));
      }
    },
  };
}
