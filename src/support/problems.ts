import { messageOf, Problem } from "./errors.ts";

const TITLES: Record<number, string> = {
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  409: "Conflict",
  410: "Gone",
  413: "Content Too Large",
  415: "Unsupported Media Type",
  422: "Unprocessable Content",
  426: "Upgrade Required",
  429: "Too Many Requests",
  500: "Internal Server Error",
  503: "Service Unavailable",
};

export interface ProblemDocument {
  title: string;
  status: number;
  detail: string;
  retryAfter?: number;
  [member: string]: unknown;
}

/** Anything thrown, as RFC 9457 describes an error. */
export function problemOf(error: unknown): ProblemDocument {
  if (!(error instanceof Problem)) console.error("tidegate:", error);
  const { status, message, extra } = error instanceof Problem ? error : new Problem(500, messageOf(error));
  return { title: TITLES[status] ?? "Error", status, detail: message, ...extra };
}

export function problemResponse(error: unknown): Response {
  const problem = problemOf(error);
  const headers = new Headers({ "content-type": "application/problem+json" });
  if (problem.retryAfter !== undefined) headers.set("retry-after", String(problem.retryAfter));
  if (Array.isArray(problem.allow)) headers.set("allow", problem.allow.join(", "));
  if (problem.status === 401) headers.set("www-authenticate", "Bearer");
  return new Response(JSON.stringify(problem), { status: problem.status, headers });
}
