import type { ExportPosition } from "../../protocol/maintenance-api.ts";
import { Problem } from "../../support/errors.ts";

/** How far a savepoint has got. The edge keeps nothing, so the client carries this from request to request. */
export interface SavepointCursor {
  /** Of the lock. */
  id: string;
  renewedAt: number;
  /** Counts the objects of all of the savepoint's pipelines. */
  object: number;
  from: ExportPosition;
  /** How many pipelines it has beside the first. */
  downstream: number;
}

export function writeCursor({ id, renewedAt, object, from, downstream }: SavepointCursor): string {
  // A Worker that is a deploy behind reads a cursor of five parts.
  return [id, renewedAt, object, ...from, ...(downstream > 0 ? [downstream] : [])].join(".");
}

export function readCursor(text: string): SavepointCursor {
  if (!/^\w+(\.\d+){4,5}$/.test(text)) throw new Problem(400, "the cursor is not one that a savepoint gave");
  const [id = "", ...numbers] = text.split(".");
  const [renewedAt = 0, object = 0, section = 0, step = 0, downstream = 0] = numbers.map(Number);
  return { id, renewedAt, object, from: [section, step], downstream };
}
