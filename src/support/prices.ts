/** What Cloudflare bills. Duration is in GB-seconds. */
export type Usage = Record<"workerRequests" | "objectRequests" | "rowsWritten" | "rowsRead" | "duration", number>;

interface Meter {
  label: string;
  /** Dollars for a million, beyond what the paid plan includes. */
  price: number;
  includedAMonth: number;
  freeADay: number;
}

export const METERS: Record<keyof Usage, Meter> = {
  workerRequests: { label: "Worker requests", price: 0.3, includedAMonth: 10e6, freeADay: 100_000 },
  objectRequests: { label: "Object requests", price: 0.15, includedAMonth: 1e6, freeADay: 100_000 },
  rowsWritten: { label: "Rows written", price: 1, includedAMonth: 50e6, freeADay: 100_000 },
  rowsRead: { label: "Rows read", price: 0.001, includedAMonth: 25e9, freeADay: 5e6 },
  duration: { label: "Duration, GB-s", price: 12.5, includedAMonth: 400_000, freeADay: 13_000 },
};

export const METER_NAMES = Object.keys(METERS) as (keyof Usage)[];
export const PAID_PLAN_DOLLARS = 5;
/** What an object is billed for, whatever it uses. */
export const OBJECT_GIGABYTES = 0.128;
export const MESSAGES_A_REQUEST = 20;
