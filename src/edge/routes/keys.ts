import { Problem } from "../../support/errors.ts";
import { erase } from "../admin/erase.ts";
import type { EdgeContext, Route } from "../http/context.ts";
import { readFlag } from "../http/parameters.ts";

/** A path cannot hold the keys "", "." and "..", so a key may also be a parameter. */
export const keyRoutes: Route[] = [
  { method: "DELETE", path: "/keys/:key", scope: "admin", handle: (c) => deleteKey(c, c.req.param("key")) },
  { method: "DELETE", path: "/keys", scope: "admin", handle: (c) => deleteKey(c, c.req.query("key")) },
];

async function deleteKey(c: EdgeContext, key: string | undefined): Promise<Response> {
  const { runtime, plan, grant } = c.var;
  if (key === undefined) throw new Problem(400, "say which key to erase, as /keys/KEY or with ?key=");
  const options = { chain: readFlag("chain", c.req.query("chain")) };
  return c.json(await erase(runtime, plan.name, key, options, ({ name }) => grant?.pipelines?.includes(name) ?? true));
}
