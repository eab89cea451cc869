import {
  type D1Options,
  type Deliver,
  type Delivery,
  d1,
  type LateEvent,
  type OpenWindow,
  PermanentFailure,
  type QueryItem,
  type QueryOptions,
  type QueryPage,
  type QueueMessage,
  queue,
  type R2Options,
  type Rejection,
  type Result,
  r2,
  type SideOutput,
  type Sink,
  type StreamName,
  type Timing,
  type WebhookBody,
  type WebhookOptions,
  webhook,
} from "tidegate";
import {
  type Batch,
  type Client,
  type ClientOptions,
  type ClientQueryOptions,
  type Queue as ClientQueue,
  createClient,
  fileQueue,
  indexedDbQueue,
  memoryQueue,
  query,
  type SubscribeOptions,
  type Subscription,
  subscribe,
  type Token,
  type Trouble,
} from "tidegate/client";
import { type Reading, temperatures } from "./pipelines.ts";

type Env = { DB: D1Database; ARCHIVE: R2Bucket; ALERTS: Queue; SECRET: string };

const table: D1Options = { table: "results", keep: "all" };
const bucket: R2Options = { prefix: "raw/" };
const hook: WebhookOptions<Env> = { url: "https://example.com", secret: (env) => env.SECRET, headers: () => ({}) };
const deliver: Deliver<Result, Env> = ({ id, pipeline, stream, items, purging }: Delivery) => {
  if (purging) throw new PermanentFailure(`${id} ${pipeline} ${stream satisfies StreamName} ${items.length}`);
};
const own: Sink<Result, Env> = { name: "own", deliver };
export const withSinks = temperatures
  .sink(d1((env: Env) => env.DB, table))
  .sink(
    r2((env: Env) => env.ARCHIVE, bucket),
    { stream: "late" },
  )
  .sink(
    queue((env: Env) => env.ALERTS),
    { name: "alerts" },
  )
  .sink(webhook(hook))
  .sink(own);

export const timingsOf = ({ item }: QueueMessage, { items }: WebhookBody): Timing[] =>
  [item, ...items].map(({ timing }) => timing);
export const describe = (late: LateEvent<Reading>, rejected: Rejection, side: SideOutput, open: OpenWindow) =>
  [late.event.at, late.watermark, rejected.reason, side.value, open.value].join();

const token: Token = async () => "token";
const queues: ClientQueue[] = [memoryQueue(), fileQueue("queue"), indexedDbQueue("queue")];
const ownQueue: ClientQueue = { append: async (_batch: Batch) => {}, update: async (change) => change([]), close() {} };
const sending: ClientOptions<Reading> = {
  ...{ token, source: "a", queue: queues[0] ?? ownQueue, queueBytes: 1, batchBytes: 1, batchMs: 1, timeoutMs: 1 },
  onError: ({ kind, message, events }: Trouble<Reading>) => console.log(kind, message, events?.[0]?.at),
};
const client: Client<Reading> = createClient<Reading>("https://example.com", sending);
client.watermark(1);
export const sent: boolean[] = [
  client.send({ id: "1", sensor: "a", at: 1, celsius: 1 }),
  await client.flush(1),
  await client.close(1),
];

const following: SubscribeOptions<typeof temperatures> = { token, onItem: ({ value }) => console.log(value.peak) };
const subscription: Subscription = subscribe<typeof temperatures>("https://example.com", following);
subscription.close();

const range: QueryOptions<{ peak: number }> = { key: "a", from: new Date(), to: "2030-01-01", limit: 1, after: null };
const ranking: ClientQueryOptions<{ peak: number }> = {
  ...{ ...range, token, signal: AbortSignal.timeout(1), latest: true, open: true },
  sortBy: "value.peak",
  order: "desc",
};
const page: QueryPage<{ peak: number }> = await query("https://example.com", ranking);
export const top: [QueryItem<{ peak: number }> | undefined, string | null] = [page.items[0], page.cursor];
