/** A token, or a function that gets one. The function is called at the start, and again after each 401. */
export type Token = string | (() => string | Promise<string>);

/** The members of a problem document that a client acts on. */
export interface ProblemBody {
  status?: number;
  detail?: string;
  retryAfter?: number;
  nextSeq?: number;
}

/** One pipeline's address, with the token that goes with it. */
export interface Endpoint {
  /** With no query and no closing slash. */
  address: string;
  /** Gets a token if one is due. */
  authorize(): Promise<void>;
  /** Notes that the server refused the token. */
  expire(): void;
  url(path: string, query: Record<string, string | number | boolean | undefined>): string;
}

const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 30_000;

export function endpointAt(pipeline: string | URL, token?: Token): Endpoint {
  const { origin, pathname, searchParams } = new URL(
    pipeline,
    (globalThis as { location?: { href: string } }).location?.href,
  );
  const address = origin + pathname.replace(/\/$/, "");
  if (!/^https?:.*\/v1\/pipelines\/[^/]+$/.test(address)) {
    throw new TypeError(`${address} is not a pipeline's address, such as https://HOST/v1/pipelines/NAME`);
  }
  let current = typeof token === "function" ? undefined : (token ?? searchParams.get("token"));
  return {
    address,
    async authorize() {
      if (typeof token === "function") current ??= await token();
    },
    expire() {
      if (typeof token === "function") current = undefined;
    },
    url(path, query) {
      // An Authorization header would cost a preflight, and a WebSocket cannot have one.
      const given = Object.entries({ ...query, token: current }).filter(([, value]) => value != null);
      return `${address}/${path}?${new URLSearchParams(given as [string, string][])}`;
    },
  };
}

/** Doubles with each failure in a row. The jitter keeps a fleet from coming back all at once. */
export function backOffMs(failures: number): number {
  return Math.min(FIRST_RETRY_MS * 2 ** failures, LONGEST_RETRY_MS) * (0.5 + Math.random() / 2);
}

/** A misspelt option would be ignored in silence. The server's own check would be too large for a page. */
export function requireKnown(options: object, known: string): void {
  for (const name of Object.keys(options)) {
    if (!known.split(" ").includes(name)) throw new TypeError(`there is no option ${name}; use ${known}`);
  }
}
