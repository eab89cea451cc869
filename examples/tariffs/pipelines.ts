import { boundedOutOfOrderness, calendar, count, monotonous, pipeline, sum } from "tidegate";

export type Usage = { customer: string; plan: string; at: string; units: number };
export type Tariff = { plan: string; from: string; centsPerUnit: number };

const usage = pipeline<Usage>("usage").eventTime("at").watermarks(boundedOutOfOrderness("1m")).share();

// A tariff is announced weeks ahead, and then nothing comes for a month: billing waits for it five seconds at most.
const tariffs = pipeline<Tariff>("tariffs")
  .eventTime("from")
  .watermarks(monotonous(), { maxFuture: "400d", idleAfter: "5s" })
  .share();

/** Each use with its plan's tariff of that time, or with null if the plan had none yet. */
export const priced = pipeline("priced").from(usage).keyBy("plan").asOfJoin(tariffs, { on: "plan" });

/** Each customer's bill by month, and how many uses it leaves out for want of a tariff. */
export const bills = pipeline("bills")
  .from(priced)
  .map(({ value: { left, right } }) => ({
    customer: left.customer,
    cents: left.units * (right?.centsPerUnit ?? 0),
    unpriced: right ? 0 : 1,
  }))
  .keyBy("customer")
  .window(calendar("month", { zone: "Europe/Berlin" }))
  .aggregate({ uses: count(), cents: sum("cents"), unpriced: sum("unpriced") });

export default bills;
