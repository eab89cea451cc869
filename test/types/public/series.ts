import { type CalendarOptions, calendar, cumulating, monotonous, pipeline, sumDecimal, type ValueOf } from "tidegate";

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
