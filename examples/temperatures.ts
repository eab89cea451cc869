import { boundedOutOfOrderness, count, max, min, pipeline, tumbling } from "tidegate";

export type Reading = { sensor: string; at: number; celsius: number };

/** Each sensor's lowest and highest reading, every five seconds. A straggler updates a window for ten seconds more. */
export default pipeline<Reading>("temperatures")
  .eventTime("at")
  .watermarks(boundedOutOfOrderness("2s"), { idleAfter: "20s" })
  .keyBy("sensor")
  .window(tumbling("5s"))
  .allowedLateness("10s")
  .aggregate({ lowest: min("celsius"), highest: max("celsius"), readings: count() });
