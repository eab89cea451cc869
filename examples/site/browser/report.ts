// One day's report, from four queries.
import { query } from "tidegate/client";
import type { countries, days, pages, sessions } from "../pipelines.ts";

const DAY_MS = 86_400_000;
const ROWS = 10;

const byId = <T extends HTMLElement>(id: string) => document.getElementById(id) as T;
const [dayInput, tokenInput] = [byId<HTMLInputElement>("day"), byId<HTMLInputElement>("token")];
const urlOf = (pipeline: string) => new URL(`/v1/pipelines/${pipeline}`, location.href);
const regions = new Intl.DisplayNames("en", { type: "region" });
let loading = new AbortController();

async function load(from: number, signal: AbortSignal): Promise<void> {
  // With `open`, the windows of today and the sessions under way come with their values so far.
  const day = { token: tokenInput.value.trim() || undefined, signal, from, to: from + DAY_MS, open: true, limit: ROWS };
  const top = { ...day, sortBy: "value.views", order: "desc" } as const;
  const [total, topPages, topCountries, latest] = await Promise.all([
    query<typeof days>(urlOf("days"), day),
    query<typeof pages>(urlOf("pages"), top),
    query<typeof countries>(urlOf("countries"), top),
    query<typeof sessions>(urlOf("sessions"), { ...day, order: "desc" }),
  ]);
  const { views = 0, visitors = 0 } = total.items[0]?.value ?? {};
  byId("views").textContent = views.toLocaleString("en");
  byId("visitors").textContent = visitors.toLocaleString("en");
  fill(
    "pages",
    topPages.items.map(({ key, value }) => rankedRow(key!, value, views)),
  );
  fill(
    "countries",
    topCountries.items.map(({ key, value }) => rankedRow(countryName(key!), value, views)),
  );
  fill(
    "sessions",
    latest.items.map(({ start, value, open }) => {
      const length = `${Math.floor(value.seconds / 60)} min ${value.seconds % 60} s${open ? ", so far" : ""}`;
      return row(new Date(start!).toJSON().slice(11, 16), value.entry, value.exit, value.views, length);
    }),
  );
}

/** Cloudflare has codes of its own, such as XX for unknown and T1 for Tor. */
function countryName(code: string): string {
  return /^(?!XX)[A-Z]{2}$/.test(code) ? regions.of(code)! : "Unknown";
}

/** Cells are set as text, since anyone can post a page's name. */
function row(...cells: (string | number)[]): HTMLElement {
  const made = document.createElement("tr");
  for (const cell of cells) made.insertCell().textContent = cell.toLocaleString("en");
  return made;
}

function rankedRow(
  name: string,
  { views, visitors }: Record<"views" | "visitors", number>,
  total: number,
): HTMLElement {
  const made = row(name, views, visitors);
  made.style.setProperty("--share", `${(100 * views) / Math.max(total, views)}%`);
  return made;
}

function fill(id: string, rows: HTMLElement[]): void {
  byId(id).replaceChildren(...(rows.length > 0 ? rows : [row("None")]));
}

async function refresh(): Promise<void> {
  if (!dayInput.value) return;
  loading.abort();
  loading = new AbortController();
  const { signal } = loading;
  const failure = await load(dayInput.valueAsNumber, signal).catch((error: Error & { status?: number }) => error);
  if (signal.aborted) return;
  byId("trouble").textContent = failure ? failure.message : "";
  byId("report").hidden = !!failure;
  if (failure && (failure.status === 401 || failure.status === 403)) byId("sign-in").hidden = false;
}

dayInput.valueAsNumber = Date.now();
dayInput.addEventListener("change", refresh);
byId("controls").addEventListener("submit", (event) => {
  event.preventDefault();
  void refresh();
});
void refresh();
