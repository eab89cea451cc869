import { boundedOutOfOrderness, count, pipeline, sum, tumbling } from "tidegate";

export type Call = { service: string; at: number; status: number };

const TOLERATED_RATE = 0.2;
/** One failure in two calls is no outage. */
const MIN_CALLS = 10;

/** An alert when more than a fifth of a service's calls fail within ten seconds. A healthy window emits nothing. */
export default pipeline<Call>("failure-rate")
  .eventTime("at")
  .watermarks(boundedOutOfOrderness("2s"))
  .keyBy("service")
  .window(tumbling("10s"))
  .aggregate({ calls: count(), failures: sum((call: Call) => Number(call.status >= 500)) }, ({ calls, failures }) => {
    const rate = failures / calls;
    if (calls >= MIN_CALLS && rate > TOLERATED_RATE) return { calls, failures, percent: Math.round(rate * 100) };
  });
