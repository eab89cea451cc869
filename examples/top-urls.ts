import { pipeline, topN, tumbling } from "tidegate";
import pageViews from "./page-views.ts";

/**
 * The three most viewed pages of the last minute. A result is dated at its window's end, so a window as long as the
 * slide of `pageViews` holds one result for each page. Send events to `page-views`.
 */
export default pipeline("top-urls", { shards: 1 })
  .from(pageViews)
  .map(({ key, value }) => ({ url: key, views: value.views }))
  .windowAll(tumbling("10s"))
  .aggregate(topN(3, "views"));
