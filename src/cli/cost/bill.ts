import { METER_NAMES, METERS, PAID_PLAN_DOLLARS, type Usage } from "../../support/prices.ts";
import type { Load } from "./load.ts";
import type { Measurement } from "./run-load.ts";

const DAYS = 30;
const DAY_MS = 86_400_000;

/** A month of 30 days. Dollars are at the price beyond what the paid plan includes, except for `paidPlan`. */
export interface Bill {
  pipeline: string;
  events: number;
  meters: Record<keyof Usage, { amount: number; dollars: number; shareOfFreePlan: number }>;
  dollars: number;
  perMillionEvents: { requestsAndRows: number; duration: number };
  paidPlan: number;
  fitsFreePlan: boolean;
}

export function billOf({ count, everyMs, batch }: Load, { pipeline, perRequest }: Measurement): Bill {
  const requests = (count * DAYS * DAY_MS) / everyMs;
  const events = requests * batch;
  const lines = METER_NAMES.map((name) => {
    const [amount, { price, freeADay, includedAMonth }] = [perRequest[name] * requests, METERS[name]];
    const line = { amount, dollars: (amount * price) / 1e6, shareOfFreePlan: amount / DAYS / freeADay };
    return { name, line, charged: (Math.max(0, amount - includedAMonth) * price) / 1e6 };
  });
  const meters = Object.fromEntries(lines.map(({ name, line }) => [name, line])) as Bill["meters"];
  const dollars = lines.reduce((total, { line }) => total + line.dollars, 0);
  const duration = meters.duration.dollars;
  return {
    ...{ pipeline, events, meters, dollars },
    perMillionEvents: { requestsAndRows: (1e6 * (dollars - duration)) / events, duration: (1e6 * duration) / events },
    paidPlan: lines.reduce((total, { charged }) => total + charged, PAID_PLAN_DOLLARS),
    fitsFreePlan: lines.every(({ line }) => line.shareOfFreePlan <= 1),
  };
}

export function describeBill({ meters, dollars, perMillionEvents, paidPlan, fitsFreePlan }: Bill): string {
  const rows = METER_NAMES.map((name) => {
    const { amount, dollars, shareOfFreePlan } = meters[name];
    return [METERS[name].label, rounded(amount), money(dollars), `${rounded(Math.ceil(100 * shareOfFreePlan))}%`];
  });
  const exceeded = METER_NAMES.filter((name) => meters[name].shareOfFreePlan > 1).map((name) => METERS[name].label);
  return [
    aligned([["Meter", "A month", "At its price", "Of the free plan"], ...rows, ["Total", "", money(dollars)]]),
    "",
    `A million events: ${money(perMillionEvents.requestsAndRows)} in requests and rows, and ${money(perMillionEvents.duration)} in duration.`,
    fitsFreePlan ? "The free plan holds it." : `The free plan does not hold it: ${exceeded.join("; ")}.`,
    `On the paid plan: ${money(paidPlan)} a month, with its $${PAID_PLAN_DOLLARS} and what that includes.`,
    "Not counted: CPU time, stored bytes, readers, and what sinks write to.",
  ].join("\n");
}

export function rounded(amount: number): string {
  return amount.toLocaleString("en", { maximumSignificantDigits: 3 });
}

function money(dollars: number): string {
  const isTiny = dollars >= 0.00005 && dollars < 0.01;
  const digits = isTiny ? { maximumSignificantDigits: 2 } : {};
  return dollars.toLocaleString("en", { style: "currency", currency: "USD", ...digits });
}

function aligned(rows: string[][]): string {
  const width = (column: number) => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const pad = (cell: string, column: number) => cell[column === 0 ? "padEnd" : "padStart"](width(column));
  return rows.map((row) => row.map(pad).join("   ")).join("\n");
}
