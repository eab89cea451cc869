import { approxDistinctCount, boundedOutOfOrderness, count, first, pipeline, session, tumbling } from "tidegate";

type PageView = { page: string; visitor: string; at: number };

/** Pages post here. A browser's clock may be wrong, and at night there may be no view to move time. */
export const views = pipeline<PageView>("views")
  .eventTime("at")
  .watermarks(boundedOutOfOrderness("2m"), { whenQuiet: "advance", correctSkewOver: "30s" })
  .share({ key: "visitor" });

/** Each page's views and visitors, by the hour. */
export const pages = pipeline("pages", { shards: 1 })
  .from(views)
  .keyBy("page")
  .window(tumbling("1h"))
  .allowedLateness("1d")
  .aggregate({ views: count(), visitors: approxDistinctCount("visitor") });

/** A visitor's views up to a pause of half an hour. */
export const visits = pipeline("visits", { shards: 1 })
  .from(views)
  .keyBy("visitor")
  .window(session("30m"))
  .aggregate({ views: count(), entry: first("page") });

export default [pages, visits];
