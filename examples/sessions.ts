import { boundedOutOfOrderness, count, maxBy, minBy, pipeline, session } from "tidegate";
import type { PageView } from "./page-views.ts";

/** One result for each visit: a visitor's page views up to a pause of ten seconds. A real site would wait `"30m"`. */
export default pipeline<PageView>("sessions")
  .eventTime("at")
  .watermarks(boundedOutOfOrderness("3s"))
  .keyBy("visitor")
  .window(session("10s"))
  .aggregate(
    { pages: count(), entry: minBy<PageView>("at"), exit: maxBy<PageView>("at") },
    ({ pages, entry, exit }) => ({
      pages,
      seconds: (exit.at - entry.at) / 1000,
      from: entry.url,
      to: exit.url,
    }),
  );
