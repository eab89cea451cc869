import { approxDistinctCount, boundedOutOfOrderness, count, maxBy, minBy, pipeline, session, tumbling } from "tidegate";
import * as v from "valibot";

// The page's token is public, so anyone can post: the schema bounds what they can make it store.
const schema = v.object({
  page: v.pipe(v.string(), v.startsWith("/"), v.maxLength(200)),
  visitor: v.pipe(v.string(), v.nonEmpty(), v.maxLength(64)),
  at: v.number(),
});

export type PageView = v.InferOutput<typeof schema>;

/** One beacon a view. The country comes from the request, and no address is stored. */
export const views = pipeline("views", { schema })
  .enrich((view, { cf }) => ({ ...view, country: cf?.country ?? "XX" }))
  .eventTime("at")
  .watermarks(boundedOutOfOrderness("2m"), { whenQuiet: "advance", correctSkewOver: "30s" })
  .share({ key: "visitor" });

const totals = { views: count(), visitors: approxDistinctCount<PageView>("visitor") };
const viewNamed = (name: string) => pipeline(name, { shards: 1 }).from(views);

/** A browser that was offline sends its views on its next visit, so a day takes them for another day. */
export const days = viewNamed("days").windowAll(tumbling("1d")).allowedLateness("1d").aggregate(totals);
export const pages = viewNamed("pages").keyBy("page").window(tumbling("1d")).allowedLateness("1d").aggregate(totals);
export const countries = viewNamed("countries")
  .keyBy("country")
  .window(tumbling("1d"))
  .allowedLateness("1d")
  .aggregate(totals);

/** A visitor's views up to a pause of half an hour. */
export const sessions = viewNamed("sessions")
  .keyBy("visitor")
  .window(session("30m"))
  .aggregate(
    { views: count(), entry: minBy<PageView>("at"), exit: maxBy<PageView>("at") },
    ({ views, entry, exit }) => ({
      views,
      seconds: Math.round((exit.at - entry.at) / 1000),
      entry: entry.page,
      exit: exit.page,
    }),
  );

export default [days, pages, countries, sessions];
