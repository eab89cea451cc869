import { query } from "tidegate/client";
import { createWorker } from "tidegate/worker";
import { readings } from "./client.ts";

declare const url: string;
const worker = createWorker(readings);

for (const item of (await worker.query({}, readings, { sortBy: "value.total" })).items) {
  item.value.total satisfies number;
  if (!item.open) item.revision satisfies number;
  // @ts-expect-error An open window has not fired.
  else item.revision;
}
(await worker.query<{ n: number }>({}, "by-name", { sortBy: "value.n" })).items[0]?.value.n satisfies
  | number
  | undefined;
(await query<typeof readings>(url, { sortBy: "value.total" })).items[0]?.value.total satisfies number | undefined;
await query(url, { sortBy: "value.anything" });

// @ts-expect-error The pipeline has no such aggregate.
await worker.query({}, readings, { sortBy: "value.peak" });
// @ts-expect-error The pipeline has no such aggregate.
await query<typeof readings>(url, { sortBy: "value.peak" });
