import type { SavedRecord, SavepointHeader } from "../../protocol/savepoint-format.ts";
import { Problem } from "../../support/errors.ts";
import { reset } from "../admin/reset.ts";
import { beginRestore, finishRestore, restorePart } from "../admin/restore.ts";
import { abandonSavepoint, beginSavepoint, continueSavepoint } from "../admin/savepoint.ts";
import { readBytes } from "../http/body.ts";
import type { EdgeContext, Route } from "../http/context.ts";
import { readWholeNumber } from "../http/parameters.ts";

/** Room for the largest single record, escaped. */
const PART_BYTES = 64 * 1024 * 1024;

/** State of any size moves in many small requests, so that none meets the platform's limits. */
export const adminRoutes: Route[] = [
  { method: "POST", path: "/savepoint", scope: "admin", handle: postSavepoint },
  { method: "DELETE", path: "/savepoint", scope: "admin", handle: deleteSavepoint },
  { method: "POST", path: "/restore", scope: "admin", handle: postRestore },
  { method: "PUT", path: "/restore/:id/:part", scope: "admin", handle: putRestorePart },
  { method: "POST", path: "/restore/:id", scope: "admin", handle: postRestoreEnd },
  { method: "POST", path: "/reset", scope: "admin", handle: postReset },
];

async function postSavepoint(c: EdgeContext): Promise<Response> {
  const { runtime, plan } = c.var;
  const cursor = c.req.query("cursor");
  return c.json(
    await (cursor === undefined ? beginSavepoint(runtime, plan) : continueSavepoint(runtime, plan, cursor)),
  );
}

async function deleteSavepoint(c: EdgeContext): Promise<Response> {
  await abandonSavepoint(c.var.runtime, c.var.plan, c.req.query("cursor") ?? "");
  return c.json({});
}

async function postRestore(c: EdgeContext): Promise<Response> {
  const [header] = await readLines<SavepointHeader>(c);
  return c.json({ id: await beginRestore(c.var.runtime, c.var.plan, header!) });
}

async function putRestorePart(c: EdgeContext): Promise<Response> {
  const part = readWholeNumber("the part", c.req.param("part"));
  const records = await readLines<SavedRecord>(c);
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
  await reset(c.var.runtime, c.var.plan);
  return c.json({});
}

async function readLines<T>(c: EdgeContext): Promise<T[]> {
  const text = new TextDecoder().decode(await readBytes(c.req.raw.body, PART_BYTES));
  try {
    return text.split("\n").flatMap((line) => (line === "" ? [] : [JSON.parse(line)]));
  } catch {
    throw new Problem(400, "the body is not lines of a savepoint; use tidegate restore");
  }
}
