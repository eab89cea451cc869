import type { Additions, EdgeContext } from "./context.ts";

/** Answers hold users' text, and may have been asked for with a token in the address. */
const PRIVATE = { "cache-control": "no-store", "x-content-type-options": "nosniff" };

/** Completes an answer of any route. Only a hint takes time, since it goes into the body. */
export function addToAnswer(c: EdgeContext, { headers, hint }: Additions): Promise<void> | undefined {
  // A WebSocket's handshake has no use for any of it, and is best not copied.
  if (c.res.status === 101) return undefined;
  addMissingHeaders(c, PRIVATE);
  if (headers) addMissingHeaders(c, headers);
  return hint ? addHint(c, hint) : undefined;
}

function addMissingHeaders(c: EdgeContext, added: Record<string, string>): void {
  const { headers } = c.res;
  for (const name of Object.keys(added)) {
    if (headers.has(name)) continue;
    try {
      headers.set(name, added[name]!);
    } catch {
      // Only an answer that was fetched is immutable. Hono copies it, which would make any other body a stream.
      c.header(name, added[name]);
    }
  }
}

async function addHint(c: EdgeContext, hint: string): Promise<void> {
  if (/^application\/(problem\+)?json/.test(c.res.headers.get("content-type") ?? "") && c.res.body) {
    const answer = (await c.res.json()) as { hint?: string };
    c.res = new Response(JSON.stringify({ ...answer, hint: answer.hint ? `${answer.hint}; ${hint}` : hint }), c.res);
  }
  c.header("tidegate-hint", hint.replace(/[^ -~]/g, "?"));
}
