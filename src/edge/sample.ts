import { sampleOf } from "../runtime/sample.ts";
import type { EdgeContext, Route } from "./context.ts";
import { readWholeNumber } from "./parameters.ts";

export const sampleRoutes: Route[] = [{ method: "GET", path: "/sample", scope: "read", handle: getSample }];

async function getSample(c: EdgeContext): Promise<Response> {
  const { world, plan, grant } = c.var;
  const { since = 0, key, results, late, rejected } = c.req.query();
  const query = { since: readWholeNumber("since", since), key: grant?.key ?? key, results, late, rejected };
  return c.json(await sampleOf(world, plan, query));
}
