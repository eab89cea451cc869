export { type Client, type ClientOptions, createClient } from "./client.ts";
export type { Token } from "./endpoint.ts";
export { fileQueue } from "./file-queue.ts";
export { indexedDbQueue } from "./indexed-db-queue.ts";
export { type ClientQueryOptions, query } from "./query.ts";
export { type Batch, memoryQueue, type Queue } from "./queue.ts";
export { type SubscribeOptions, type Subscription, subscribe } from "./subscribe.ts";
export type { Trouble } from "./trouble.ts";
