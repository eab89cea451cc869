import { boundedOutOfOrderness, calendar, count, pipeline, sumDecimal } from "tidegate";

/** `amount` is decimal text, such as "0.0015". */
type Charge = { id: string; customer: string; at: number; amount: string };

/** Each customer's exact bill, made once, a day after the month ends. Ask `/query?open=true` for the month so far. */
export default pipeline<Charge>("bills")
  .eventTime("at")
  .watermarks(boundedOutOfOrderness("5m"), { whenQuiet: "advance" })
  .deduplicate("id")
  .keyBy("customer")
  .window(calendar("month", { zone: "UTC" }))
  .allowedLateness("1d")
  .emit("final")
  .aggregate({ charges: count(), amount: sumDecimal("amount") });
