/** An answer other than 200. The status is 0 if there was none. */
export class Refusal extends Error {
  readonly status: number;
  readonly problem: Record<string, unknown>;

  constructor(status: number, problem: Record<string, unknown>) {
    super(
      typeof problem.detail === "string" ? problem.detail : `${ROOT} answered ${status}; is Tidegate mounted there?`,
    );
    this.status = status;
    this.problem = problem;
  }
}

const mountedAt = document.documentElement.dataset.api || location.pathname;
const ROOT = `${location.origin}${mountedAt.replace(/\/$/, "")}/v1/pipelines`;
const STORED_AS = `tidegate token ${ROOT}`;
const TIMEOUT_MS = 30_000;

/** A browser that blocks storage throws on any use of it; the token then lasts until the page is left. */
function withStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return use(sessionStorage);
  } catch {
    return undefined;
  }
}

let token = withStorage((storage) => storage.getItem(STORED_AS)) ?? "";

export function hasToken(): boolean {
  return token !== "";
}

export function setToken(next: string): void {
  token = next;
  withStorage((storage) => (next ? storage.setItem(STORED_AS, next) : storage.removeItem(STORED_AS)));
}

/** For an answer that does not say how many calls it took, as a refusal does not. */
const USUAL_CALLS = 6;
let calls = 0;

/** The object requests that this page has caused so far. */
export function callsMade(): number {
  return calls;
}

export type Query = Record<string, string | number | undefined>;

/** Calls a path under `/v1/pipelines`. With a body it posts. */
export async function request<T>(path: string, query: Query = {}, body?: string): Promise<T> {
  if (/[^ -~]/.test(token)) throw new Refusal(401, { detail: "a token has only ASCII characters; copy it again" });
  const url = new URL(ROOT + path);
  for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, String(value));
  const response = await fetch(url, {
    method: body === undefined ? "GET" : "POST",
    body,
    headers: token ? { authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => {
    throw new Refusal(0, { detail: "the server does not answer" });
  });
  calls += Number(response.headers.get("tidegate-calls") ?? USUAL_CALLS);
  const answer = await response.json().catch(() => undefined);
  if (!response.ok || answer === undefined) throw new Refusal(response.status, answer ?? {});
  return answer;
}

export function messageOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return `${message.charAt(0).toUpperCase()}${message.slice(1).replace(/\.$/, "")}.`;
}
