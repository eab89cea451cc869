import { Problem, show } from "../../support/errors.ts";

const LOOPBACK = /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/;
/** These need no parsing. */
const USUAL_HOST = /^(localhost|127\.0\.0\.1)(:\d+)?$/;
const REMEDY = "to serve others, set TIDEGATE_SECRET (`tidegate dev --secret`) and use tokens";

/** Lets in only this machine's programs and pages. Any site can make a browser call 127.0.0.1, or rebind a name to it. */
export function requireLocal({ url, headers }: Request): void {
  const hosts = [url.split("/", 3)[2]!, headers.get("host") ?? "localhost"];
  const foreign = hosts.find((host) => !USUAL_HOST.test(host) && !isLocal(`http://${host}`));
  if (foreign !== undefined) {
    throw new Problem(403, `an open server answers only as localhost, not as ${show(foreign)}; ${REMEDY}`);
  }
  // Cloudflare's network adds this to each request, whatever Host a proxy or a tunnel puts on it.
  if (headers.has("cf-ray")) {
    throw new Problem(403, `an open server refuses requests that came through Cloudflare's network; ${REMEDY}`);
  }
  const origin = headers.get("origin");
  if (origin === null ? headers.get("sec-fetch-site") === "cross-site" : !isLocal(origin)) {
    const page = origin === null ? "another site" : show(origin);
    throw new Problem(403, `an open server takes requests only from pages on localhost, not from ${page}; ${REMEDY}`);
  }
}

function isLocal(origin: string): boolean {
  const url = URL.parse(origin);
  return url !== null && /^https?:$/.test(url.protocol) && LOOPBACK.test(url.hostname);
}
