import { boundedOutOfOrderness, calendar, increase, pipeline, sumDecimal } from "tidegate";

/** `wattHours` is the meter's counter, which starts again from 0 when the meter is replaced. */
export type Reading = { meter: string; at: string; wattHours: number };

const zone = "Europe/Berlin";
const weekday = new Intl.DateTimeFormat("en", { timeZone: zone, weekday: "short" });

/** In ten-thousandths of a euro for a kWh, so that a charge is a whole number until it becomes text. */
function priceOn(day: number): number {
  return ["Sat", "Sun"].includes(weekday.format(day)) ? 2419 : 3127;
}

/** Each meter's use and charge for a local day. A day is billed once, after waiting three days for late readings. */
export const days = pipeline<Reading>("days")
  .eventTime("at")
  .watermarks(boundedOutOfOrderness("15m"))
  .keyBy("meter")
  .window(calendar("day", { zone }))
  .allowedLateness("3d")
  .emit("final")
  .aggregate(increase("wattHours"), (wattHours, { window }) => ({
    kWh: wattHours / 1000,
    euros: ((wattHours * priceOn(window.start)) / 1e7).toFixed(7),
  }));

/** Each meter's exact bill for a month. Round it once, on the invoice. */
export const bills = pipeline("bills")
  .from(days)
  .keyBy("key")
  .window(calendar("month", { zone }))
  .aggregate({ kWh: sumDecimal("value.kWh"), euros: sumDecimal("value.euros") });

export default [days, bills];
