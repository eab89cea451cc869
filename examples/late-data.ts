import { boundedOutOfOrderness, pipeline, sum, tumbling } from "tidegate";

export type Usage = { meter: string; at: number; wattHours: number };

/** Each meter's energy use, with the three lines of defence against late data. */
export default pipeline<Usage>("late-data")
  .eventTime("at")
  // 1. The watermark waits two seconds, so a reading that is a little behind is in the first result.
  .watermarks(boundedOutOfOrderness("2s"))
  .keyBy("meter")
  .window(tumbling("10s"))
  // 2. The window is kept for ten seconds more, and each reading in that time gives a corrected result.
  .allowedLateness("10s")
  // 3. What comes later still goes to the `late` stream, which needs no step: GET /v1/pipelines/late-data/late.
  .aggregate({ wattHours: sum("wattHours") });
