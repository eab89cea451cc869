import { verifyShards } from "../../protocol/calls.ts";
import { Problem, show } from "../../support/errors.ts";
import type { EdgeContext, Route } from "../http/context.ts";
import { csvOfAll, csvOfPage } from "../query/csv.ts";
import { checkQuery } from "../query/parameters.ts";
import { runQuery } from "../query/run-query.ts";

export const queryRoutes: Route[] = [{ method: "GET", path: "/query", scope: "read", handle: getQuery }];

const CSV = { "content-type": "text/csv; charset=utf-8" };

async function getQuery(c: EdgeContext): Promise<Response> {
  const { runtime, plan, grant } = c.var;
  const { format = "json", ...parameters } = c.req.query();
  if (format !== "json" && format !== "csv")
    throw new Problem(400, `format is ${show(format)}, but must be json or csv`);
  const query = checkQuery(plan, { ...parameters, key: grant?.key ?? parameters.key });
  if (query.open) await verifyShards(runtime, plan);
  if (format === "csv" && parameters.limit === undefined) return c.body(await csvOfAll(runtime, plan, query), 200, CSV);
  const page = await runQuery(runtime, plan, query);
  if (format === "csv") {
    return c.body(await csvOfPage(page), 200, page.more ? { ...CSV, ...cursorHeaders(page.cursor!) } : CSV);
  }
  const json = `{"items":[${page.items.join(",")}],"cursor":${JSON.stringify(page.cursor)}}`;
  return c.body(json, 200, { "content-type": "application/json" });
}

function cursorHeaders(cursor: string): Record<string, string> {
  return { "tidegate-cursor": cursor, "access-control-expose-headers": "Tidegate-Cursor" };
}
