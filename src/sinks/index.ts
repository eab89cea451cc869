export { type Deliver, type Delivery, PermanentFailure, type Sink } from "../pipeline/sink.ts";
export { type D1Options, d1 } from "./d1.ts";
export { type QueueMessage, queue } from "./queue.ts";
export { type R2Options, r2 } from "./r2.ts";
export { type WebhookBody, type WebhookOptions, webhook } from "./webhook.ts";
