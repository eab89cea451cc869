import type { Plan } from "../../pipeline/plan.ts";
import { messageOf, Problem, show } from "../../support/errors.ts";
import { LIMITS } from "../../support/limits.ts";
import { timestampParser } from "../../time/timestamps.ts";

/** A source's or a sender's id. */
export function readId(name: string, value: unknown): string {
  if (typeof value === "string" && value !== "" && value.length <= LIMITS.idChars && value.isWellFormed()) return value;
  const wanted = `text within the limit of 1 to ${LIMITS.idChars} characters`;
  throw new Problem(400, `${name} is ${show(value)}, but must be ${wanted}`);
}

export function readWholeNumber(name: string, value: unknown, min = 0): number {
  const number = typeof value === "string" && /^\d+$/.test(value) ? Number(value) : value;
  if (Number.isSafeInteger(number) && (number as number) >= min) return number as number;
  throw new Problem(400, `${name} is ${show(value)}, but must be a whole number of at least ${min}`);
}

export function readKey(value: unknown): string {
  if (typeof value !== "string") throw new Problem(400, `key is ${show(value)}, but must be text`);
  if (value.length <= LIMITS.keyChars) return value;
  throw new Problem(400, `key is ${show(value)}, which is past the limit of ${LIMITS.keyChars} characters`);
}

export const MAX_PAGE_SIZE = 10_000;

export function readPageSize(limit: unknown = 1000): number {
  return Math.min(readWholeNumber("limit", limit, 1), MAX_PAGE_SIZE);
}

export function readFlag(name: string, value: unknown): boolean {
  if (value === undefined || value === false || value === "false" || value === "0") return false;
  if (value === true || value === "true" || value === "1" || value === "") return true;
  throw new Problem(400, `${name} is ${show(value)}, but must be true or false`);
}

/** Epoch milliseconds, or a date as text. */
export function readTime(name: string, value: unknown): number {
  try {
    return timestampParser(name)(typeof value === "string" && /^-?\d+$/.test(value) ? Number(value) : value);
  } catch (error) {
    throw new Problem(400, messageOf(error));
  }
}

/** A source's own watermark. One far ahead of the wall clock would make everyone's events late for good. */
export function readWatermark(plan: Plan, value: unknown, now: number): number {
  const watermark = readTime("watermark", value);
  if (watermark - now <= plan.watermarks.maxFutureMs) return watermark;
  throw new Problem(400, `watermark is ${watermark}, which is further ahead than maxFuture; send epoch milliseconds`);
}

/** A batch's parameters as they came: from a query, a socket's message or a Worker's own code. */
export type BatchParameters = Partial<Record<"source" | "sender" | "seq" | "watermark" | "sentAt" | "wait", unknown>>;
