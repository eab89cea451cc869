import {
  type CalendarOptions,
  type CounterOptions,
  calendar,
  count,
  cumulating,
  durationIn,
  increase,
  integral,
  monotonous,
  pipeline,
  rate,
  type SeriesOptions,
  session,
  sumDecimal,
  timeWeightedMean,
  type ValueOf,
} from "tidegate";

type Charge = { account: string; zone: string; at: number; amount: string };

const charges = pipeline<Charge>("charges").eventTime("at").watermarks(monotonous()).keyBy("account");

const ownZone: CalendarOptions<Charge> = { zone: (charge) => charge.zone, startsAt: "06:00", startDay: 15 };
export const bills = charges.window(calendar("month", ownZone)).aggregate({ due: sumDecimal("amount") });
export const due = (bill: ValueOf<typeof bills>): string => bill.due;

export const windows = [
  charges.window(calendar("week", { weekStart: "sunday", zone: (charge) => charge.zone })),
  charges.window(cumulating("1d", "1h", { offset: "6h" })),
  charges.window(cumulating(calendar("day", { zone: (charge) => charge.zone }), "1h")),
];

type Reading = { meter: string; at: number; pulses: number; watts: number | null; pump: "on" | "off" };

const counter: CounterOptions = { wrapsAt: 65_536, maxGap: "7d" };
const recent: SeriesOptions = { maxGap: "1h" };
export const runs = pipeline<Reading>("runs")
  .eventTime("at")
  .watermarks(monotonous())
  .keyBy("meter")
  .window(session("5m", { max: "1h" }))
  .aggregate({
    readings: count(),
    pulses: increase("pulses", counter),
    flow: rate((reading) => reading.pulses, { per: "1m" }),
    wattHours: integral("watts", { per: "1h" }),
    watts: timeWeightedMean("watts", recent),
    pump: durationIn("pump"),
  });
export const read = ({ pulses, flow, wattHours, watts, pump }: ValueOf<typeof runs>): number =>
  pulses + flow + wattHours + watts + (pump.on ?? 0);
