import { boundedOutOfOrderness, durationIn, increase, pipeline, timeWeightedMean, tumbling } from "tidegate";

/** `litres` is a counter. A pump reports `state` and `bar` when they change. */
type Reading = { pump: string; at: number; litres?: number; bar?: number; state?: "on" | "off" };

/** Each pump's hours. A pump has its own time, so it may sleep or be offline, and upload its readings later. */
export default pipeline<Reading>("pumps")
  .eventTime("at")
  .watermarks(boundedOutOfOrderness("1m"), { scope: "key" })
  .keyBy("pump")
  .window(tumbling("1h"))
  .allowedLateness("1d")
  .aggregate({ litres: increase("litres"), bar: timeWeightedMean("bar"), ms: durationIn("state") });
