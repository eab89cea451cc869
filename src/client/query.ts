import type { QueryOptions, QueryPage } from "../pipeline/query.ts";
import { endpointAt, type ProblemBody, type Token } from "./endpoint.ts";
import type { ValueIn } from "./subscribe.ts";

export interface ClientQueryOptions<T = unknown> extends QueryOptions<ValueIn<T>> {
  token?: Token;
  signal?: AbortSignal;
  /** Replaces the global `fetch`, for a service binding or a proxy. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

/**
 * Asks for a page of a pipeline's windows as they stand. A refusal is an error with the answer's `status`.
 *
 * @example
 * const { items } = await query<typeof pages>(url, { token, sortBy: "value.views", order: "desc", limit: 10 });
 */
export async function query<T = unknown>(
  url: string | URL,
  options: ClientQueryOptions<T> = {},
): Promise<QueryPage<ValueIn<T>>> {
  const { token, signal, fetch: send = fetch, from, to, after, ...parameters } = options;
  const endpoint = endpointAt(url, token);
  const timeOf = (time: typeof from) => (time instanceof Date ? time.getTime() : time);
  await endpoint.authorize();
  const address = endpoint.url("query", {
    ...parameters,
    from: timeOf(from),
    to: timeOf(to),
    after: after ?? undefined,
  });
  const response = await send(address, { signal });
  const body = (await response.json().catch(() => null)) as (QueryPage<ValueIn<T>> & ProblemBody) | null;
  if (response.ok && body?.items) return body;
  const { status } = response;
  throw Object.assign(new Error(body?.detail ?? `the answer (${status}) is not Tidegate's`), { status });
}
