import { inputOf } from "../../pipeline/plan.ts";
import { NO_JURISDICTION, regionOf } from "../../pipeline/region.ts";
import { reachingStoredState } from "../../protocol/jurisdiction.ts";
import type { SavedLine, SavepointHeader } from "../../protocol/savepoint-format.ts";
import { Problem } from "../../support/errors.ts";
import { reset } from "../admin/reset.ts";
import { beginRestore, finishRestore, restorePart } from "../admin/restore.ts";
import { abandonSavepoint, beginSavepoint, continueSavepoint } from "../admin/savepoint.ts";
import { readBytes } from "../http/body.ts";
import type { EdgeContext, Route } from "../http/context.ts";
import { readFlag, readWholeNumber } from "../http/parameters.ts";

/** Room for the largest single record, escaped. */
const PART_BYTES = 64 * 1024 * 1024;

/** State of any size moves in many small requests, so that none meets the platform's limits. */
const ROUTES: Route[] = [
  { method: "POST", path: "/savepoint", scope: "admin", handle: postSavepoint },
  { method: "DELETE", path: "/savepoint", scope: "admin", handle: deleteSavepoint },
  { method: "POST", path: "/restore", scope: "admin", handle: postRestore },
  { method: "PUT", path: "/restore/:id/:part", scope: "admin", handle: putRestorePart },
  { method: "POST", path: "/restore/:id", scope: "admin", handle: postRestoreEnd },
  { method: "POST", path: "/reset", scope: "admin", handle: postReset },
];

export const adminRoutes = ROUTES.map(
  (route): Route => ({
    ...route,
    handle(c) {
      c.set("runtime", reachingStoredState(c.var.runtime));
      return route.handle(c);
    },
  }),
);

async function postSavepoint(c: EdgeContext): Promise<Response> {
  const { runtime, plan } = c.var;
  const cursor = c.req.query("cursor");
  if (cursor !== undefined) return c.json(await continueSavepoint(runtime, plan, cursor));
  const chain = wantsChain(c);
  return c.json({ ...(await beginSavepoint(runtime, plan, { chain })), hint: chainHint(c, chain) });
}

async function deleteSavepoint(c: EdgeContext): Promise<Response> {
  await abandonSavepoint(c.var.runtime, c.var.plan, c.req.query("cursor") ?? "");
  return c.json({});
}

async function postRestore(c: EdgeContext): Promise<Response> {
  const [header] = await readLines<SavepointHeader>(c);
  if (header?.downstream) requireWholeChain(c);
  moveToDeployedJurisdictions(c, header);
  return c.json({ id: await beginRestore(c.var.runtime, c.var.plan, header!) });
}

/** A restore is how state gets into another jurisdiction. The header has yet to be checked. */
function moveToDeployedJurisdictions({ var: { runtime, plan } }: EdgeContext, header?: SavepointHeader): void {
  for (const saved of [header, header?.downstream].flat()) {
    const target = saved && (saved === header ? plan : runtime.topology.find(saved.pipeline));
    if (!target || !saved?.fingerprint) continue;
    saved.fingerprint = { ...saved.fingerprint, jurisdiction: regionOf(target).jurisdiction ?? NO_JURISDICTION };
  }
}

async function putRestorePart(c: EdgeContext): Promise<Response> {
  const part = readWholeNumber("the part", c.req.param("part"));
  const records = await readLines<SavedLine>(c);
  if (!records.every(Array.isArray))
    throw new Problem(400, "each line must be a record of a savepoint; use tidegate restore");
  await restorePart(c.var.runtime, c.var.plan, c.req.param("id")!, part, records);
  return c.json({});
}

async function postRestoreEnd(c: EdgeContext): Promise<Response> {
  await finishRestore(c.var.runtime, c.var.plan, c.req.param("id")!);
  return c.json({});
}

async function postReset(c: EdgeContext): Promise<Response> {
  const chain = wantsChain(c);
  const pipelines = await reset(c.var.runtime, c.var.plan, { chain });
  return c.json({ ...(chain && { pipelines }), hint: chainHint(c, chain) });
}

function wantsChain(c: EdgeContext): boolean {
  const chain = readFlag("chain", c.req.query("chain")) || c.var.plan.views !== undefined;
  if (chain) requireWholeChain(c);
  return chain;
}

/** Later requests need no such check: they work only under a lock that the first one took. */
function requireWholeChain({ var: { runtime, plan, grant } }: EdgeContext): void {
  if (runtime.topology.joinedWith(plan).every(({ name }) => grant?.pipelines?.includes(name) ?? true)) return;
  throw new Problem(403, `the token is not for every pipeline downstream of "${plan.name}" or joined with it`);
}

/** Pipelines of a chain that are saved or reset apart no longer agree on what has passed between them. */
function chainHint({ var: { runtime, plan } }: EdgeContext, chain: boolean): string | undefined {
  // A view that has `since` takes its input's events again by itself.
  const input = plan.sinceMs === undefined ? inputOf(plan) : undefined;
  const other = input ?? (chain ? undefined : runtime.topology.downstreamOf(plan)[0]);
  if (!other) return undefined;
  const remedy = "use --chain, or ?chain=true, on the first pipeline of the chain";
  return `this leaves out pipeline "${other.name}", so results between the two may be lost or counted twice; ${remedy}`;
}

async function readLines<T>(c: EdgeContext): Promise<T[]> {
  const text = new TextDecoder().decode(await readBytes(c.req.raw.body, PART_BYTES));
  try {
    return text.split("\n").flatMap((line) => (line === "" ? [] : [JSON.parse(line)]));
  } catch {
    throw new Problem(400, "the body is not lines of a savepoint; use tidegate restore");
  }
}
