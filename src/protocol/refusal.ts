import { Problem } from "../support/errors.ts";
import type { Answer } from "./runtime.ts";

/** A refusal as an answer. Any other error is thrown on. */
export function refusalIn(error: unknown): Answer {
  if (error instanceof Problem) return { problem: [error.status, error.message, error.extra] };
  throw error;
}
