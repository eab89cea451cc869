import { element } from "./dom.ts";
import { clock, whole } from "./format.ts";
import type { Status } from "./shapes.ts";

type Counted = "events" | "late" | "rejected";

const RATE_MINUTES = 5;

/** Events a second, over the last few minutes or since the first of them that had any. */
export function rateOf({ now, lastHour: { events } }: Status): string {
  const recent = events.slice(-RATE_MINUTES - 1);
  const minutes = recent.slice(Math.max(0, recent.findIndex(Boolean)));
  const seconds = Math.max(10, 60 * (minutes.length - 1) + (now % 60_000) / 1000);
  const perSecond = sum(minutes) / seconds;
  const [rate, unit] = perSecond >= 1 || perSecond === 0 ? [perSecond, "s"] : [60 * perSecond, "min"];
  return `${Number(rate.toPrecision(2)).toLocaleString("en")}/${unit}`;
}

export function dollars(amount: number | null): string {
  if (amount === null) return "–";
  return amount > 0 && amount < 0.01 ? "< $0.01" : `$${amount.toFixed(amount < 100 ? 2 : 0)}`;
}

/** A bar for each minute of the last hour. */
export function bars({ now, lastHour }: Status, counted: Counted): HTMLElement {
  const counts = lastHour[counted];
  const highest = Math.max(1, ...counts);
  const each = counts.map((count, index) => {
    const minute = clock(now - 60_000 * (counts.length - 1 - index)).slice(0, 5);
    const bar = Object.assign(element("i"), { title: `${minute}: ${whole(count)}` });
    bar.style.height = count > 0 ? `max(2px, ${(100 * count) / highest}%)` : "0";
    return bar;
  });
  const ariaLabel = `${whole(sum(counts))} ${counted} in the last hour, at most ${whole(Math.max(...counts))} a minute`;
  return Object.assign(element("div", `bars of-${counted}`, ...each), { role: "img", ariaLabel });
}

export function lastHourOf(status: Status): HTMLElement[] {
  const names = { events: "Events", late: "Late", rejected: "Rejected" };
  return (Object.keys(names) as Counted[]).map((counted) => {
    const total = element("b", "", whole(sum(status.lastHour[counted])));
    return element(
      "div",
      "",
      element("p", "muted", `${names[counted]} in the last hour `, total),
      bars(status, counted),
    );
  });
}

function sum(counts: number[]): number {
  return counts.reduce((total, count) => total + count, 0);
}
