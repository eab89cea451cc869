import { boundedOutOfOrderness, count, pipeline, tumbling } from "tidegate";
import { type Client, createClient, subscribe } from "tidegate/client";

type Reading = { sensor: string; at: number };
declare const url: string;

export const readings = pipeline<Reading>("readings")
  .eventTime("at")
  .watermarks(boundedOutOfOrderness("5s"))
  .keyBy("sensor")
  .window(tumbling("1m"))
  .aggregate({ total: count() });

subscribe<typeof readings>(url, { onItem: ({ value }) => value.total satisfies number });
subscribe<typeof readings>(url, { stream: "late", onItem: ({ event }) => event.sensor satisfies string });
subscribe<{ total: number }>(url, { onItem: ({ value }) => value.total satisfies number });
subscribe(url, { stream: "rejected", onItem: ({ reason }) => reason satisfies string });
// @ts-expect-error The pipeline has no such aggregate.
subscribe<typeof readings>(url, { onItem: ({ value }) => value.peak });

const client = createClient<Reading>(url, { onError: ({ events }) => events satisfies Reading[] | undefined });
client.send({ sensor: "a", at: 0 });
// @ts-expect-error A field is missing.
client.send({ sensor: "a" });

const typed = createClient<typeof readings>(url, { onError: ({ events }) => events satisfies Reading[] | undefined });
typed.send({ sensor: "a", at: 0 });
// @ts-expect-error A field is missing.
typed.send({ sensor: "a" });

const mapped = pipeline<Reading>("mapped")
  .map(({ at }) => ({ time: at }))
  .share();
createClient<typeof mapped>(url).send({ sensor: "a", at: 0 });
// @ts-expect-error A sender gives what comes before the map.
createClient<typeof mapped>(url).send({ time: 0 });

createClient(url).send({ anything: 1 });
export const inferred: Client<Reading> = createClient(url);
export const wrap = <E extends object>(event: E) => createClient<E>(url).send(event);
