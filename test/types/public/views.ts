import {
  boundedOutOfOrderness,
  count,
  type EventArrival,
  pipeline,
  type SharedInput,
  session,
  tumbling,
  type ValueOf,
} from "tidegate";
import { testPipeline } from "tidegate/testing";

type Click = { page: string; user: string; at: number };

const placeOf = ({ cf, headers }: EventArrival) => cf?.country ?? headers.get("x-country") ?? "unknown";

const clicks: SharedInput<Click & { country: string }, Click> = pipeline<Click>("clicks", {
  gather: "250ms",
  senderBytes: 2 ** 20,
})
  .enrich((click, arrival) => ({ ...click, country: placeOf(arrival) }))
  .eventTime("at")
  .watermarks(boundedOutOfOrderness("5s"))
  .share({ key: "user", keep: { age: "7d", bytes: 2 ** 30 } });

export const countries = pipeline("countries")
  .from(clicks)
  .keyBy("country")
  .window(tumbling("1m"))
  .aggregate(count())
  .sink(() => {}, { maxDelay: "10s" });
export const visits = pipeline("visits")
  .from(clicks, { since: "start" })
  .keyBy("user")
  .window(session("30m"))
  .aggregate(count());
export const views: ValueOf<typeof visits> = 1;

// @ts-expect-error: only a shared input keeps events.
pipeline("later").from(visits, { since: "1d" });
// @ts-expect-error: a view's events are the input's, which have no such field.
pipeline("mistaken").from(clicks).keyBy("city");

await testPipeline(countries).send([], { cf: { country: "NO" }, headers: { "x-country": "SE" }, sender: "a" });
