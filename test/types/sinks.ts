// Checked by `npm run typecheck`: sinks get the Worker's own Env and the stream's own items.
import {
  count,
  type Delivery,
  d1,
  pipeline,
  type QueueMessage,
  queue,
  type Result,
  r2,
  type Sink,
  tumbling,
  type ValueOf,
  webhook,
} from "tidegate";

// As `wrangler types` declares it.
declare global {
  namespace Cloudflare {
    interface Env {
      TYPED_SECRET: string;
      TYPED_BUCKET: R2Bucket;
      TYPED_DATABASE: D1Database;
      TYPED_QUEUE: Queue<QueueMessage<Result<{ clicks: number }>>>;
    }
  }
}

type Click = { page: string; seen: Date };

const clicks = pipeline<Click>("p")
  .processingTime()
  .keyBy("page")
  .window(tumbling("1m"))
  .aggregate({ clicks: count() });
const url = "https://example.com";

clicks
  .sink(webhook({ url, secret: (env) => env.TYPED_SECRET }))
  .sink(queue((env) => env.TYPED_QUEUE))
  .sink(
    r2((env) => env.TYPED_BUCKET),
    { stream: "late" },
  )
  .sink(
    d1((env) => env.TYPED_DATABASE),
    { stream: "outputs/alerts" },
  )
  .sink(({ items }, env) => env.TYPED_BUCKET.put("total", items[0]!.value.clicks.toFixed()))
  .sink({ name: "object", deliver: ({ items }, env) => items[0]!.value.clicks + env.TYPED_SECRET.length })
  .sink(({ items }) => items[0]!.event.seen satisfies string, { stream: "late" })
  .sink(({ items }) => items[0]!.reason satisfies string, { stream: "rejected" });

// An Env of one's own, with no global declaration.
type Own = { OWN: D1Database };
clicks.sink(d1((env: Own) => env.OWN)).sink((_delivery, env: Own) => env.OWN.exec(""));
clicks.sink(({ items }: Delivery<Result<ValueOf<typeof clicks>>>) => items[0]!.value.clicks);

// @ts-expect-error: there is no such binding
clicks.sink(queue((env) => env.TYPED_QUEUES));
// @ts-expect-error: a bucket is no database
clicks.sink(d1((env) => env.TYPED_BUCKET));
// @ts-expect-error: a bucket is no secret
clicks.sink(webhook({ url, secret: (env) => env.TYPED_BUCKET }));
// @ts-expect-error: a secret does not belong in source
clicks.sink(webhook({ url, secret: "whsec_AAAA" }));
// @ts-expect-error: there is no such binding
clicks.sink((_delivery, env) => env.MISSING);
// @ts-expect-error: the value has no such member
clicks.sink(({ items }) => items[0]!.value.views);
// @ts-expect-error: a late event has no value
clicks.sink(({ items }) => items[0]!.value, { stream: "late" });
// @ts-expect-error: there is no such stream
clicks.sink(() => {}, { stream: "early" });

declare const ofText: Sink<Result<string>>;
// @ts-expect-error: the sink takes other values
clicks.sink(ofText);
