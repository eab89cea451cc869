import type { EdgeContext } from "./context.ts";

/** Of two path parameters with one name Hono gives the first, so a prefix such as `/teams/:id` would hide ours. */
const OWN = "tidegate_";

/** A path whose parameters no prefix can hide. */
export function ownPath(path: string): string {
  return path.replaceAll("/:", `/:${OWN}`);
}

export function ownParameter(c: EdgeContext, name: string): string | undefined {
  return c.req.param(OWN + name);
}

/** While `work` runs, `c.req.param` reads the parameters of an `ownPath` by their plain names, in users' code too. */
export async function withOwnParameters(c: EdgeContext, work: () => Promise<Response>): Promise<Response> {
  const { param } = c.req;
  const all = c.req.param() as Record<string, string>;
  c.req.param = ((name: string) => all[OWN + name]) as typeof param;
  try {
    return await work();
  } finally {
    c.req.param = param;
  }
}
