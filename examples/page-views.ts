import { approxDistinctCount, boundedOutOfOrderness, count, pipeline, sliding } from "tidegate";

export type PageView = { url: string; visitor: string; at: number };

/** Each page's views and unique visitors over the last minute, every ten seconds. */
export default pipeline<PageView>("page-views")
  .eventTime("at")
  .watermarks(boundedOutOfOrderness("3s"))
  .keyBy("url")
  .window(sliding("1m", "10s"))
  .aggregate({ views: count(), visitors: approxDistinctCount("visitor") });
