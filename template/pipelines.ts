import { boundedOutOfOrderness, count, max, pipeline, tumbling } from "tidegate";

type Reading = { sensor: string; at: number; celsius: number };

export default pipeline<Reading>("temperatures")
  .eventTime("at")
  .watermarks(boundedOutOfOrderness("5s"), { whenQuiet: "advance", maxLag: "5m" })
  .keyBy("sensor")
  .window(tumbling("1m"))
  .aggregate({ readings: count(), peak: max("celsius") });
