import type { Answer } from "./runtime.ts";

/**
 * The calls that each batch makes ask for their answers as JSON. The runtime keeps an object that a call returns ready
 * for further calls and must release it later, which makes the call about a third dearer.
 */
export const ANSWERED_AS_TEXT = ["submit", "submitAll", "report", "take"];

/** It leaves out members that are undefined. An answer of which JSON would lose more stays as it is. */
export function asText(answer: Answer): Answer | string {
  return survivesJson(answer) ? JSON.stringify(answer) : answer;
}

export function fromText(answer: Answer | string): Answer {
  return typeof answer === "string" ? JSON.parse(answer) : answer;
}

function survivesJson(value: unknown): boolean {
  if (typeof value === "number") return Number.isFinite(value);
  if (typeof value === "string" || typeof value === "boolean" || value === null) return true;
  if (Array.isArray(value)) return value.every(survivesJson);
  const isPlain = typeof value === "object" && Object.getPrototypeOf(value) === Object.prototype;
  return isPlain && Object.values(value).every((member) => member === undefined || survivesJson(member));
}
