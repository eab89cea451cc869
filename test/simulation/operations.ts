// What an operator does while senders send: deploys and savepoints.
import { reset } from "../../src/edge/admin/reset.ts";
import { beginRestore, finishRestore, restorePart } from "../../src/edge/admin/restore.ts";
import { beginSavepoint, continueSavepoint } from "../../src/edge/admin/savepoint.ts";
import { readCursor } from "../../src/edge/admin/savepoint-cursor.ts";
import { chooseRescale, rescale } from "./rescales.ts";
import { EXTRA_MEMBERS, postedName } from "./scenario.ts";
import { persist } from "./traffic.ts";

/** Longer than a stray call can be on its way, since what reaches an object after its reset counts there. */
const QUIET_MS = 20_000;

/** Each has a `kind`, a pause before it, and for a deploy the `change` to the scenario and how slowly it spreads. */
export function chooseOperations(scenario, random) {
  const members = () => Object.keys(EXTRA_MEMBERS).filter(() => random.chance(0.5));
  const choices = [
    () => ({ kind: "savepoint", isAbandoned: random.chance(0.3) }),
    () => ({ kind: "refused deploy", change: { window: { size: 3000, slide: 3000 } } }),
    () => ({
      kind: "move",
      change: { shards: random.pick([1, 2, 5]), relays: random.pick([0, 2]) },
      deploysFirst: random.chance(0.5),
    }),
    () => chooseRescale(scenario, random),
    scenario.members && (() => ({ kind: "deploy", change: { members: members() } })),
    scenario.time === "event" && (() => ({ kind: "deploy", change: { latenessMs: random.pick([0, 1500, 6000]) } })),
  ].filter(Boolean);
  return Array.from({ length: random.pick([0, 0, 0, 1, 2, 3]) }, () => ({
    ...random.pick(choices)(),
    pauseMs: random.int(0, 8000),
    spread: { edgeMs: random.int(0, 2000), objectsMs: Math.floor(60_000 ** random.next()) },
  }));
}

/** `define` gives a scenario's pipelines. Returns, for each of the last record's extra members, since when it has run. */
export async function operate(cloud, scenario, define, readers) {
  let current = scenario;
  const since = new Map(scenario.members?.map((name) => [name, -Infinity]));
  async function deploy(change, spread) {
    current = { ...current, ...change };
    await cloud.deploy(define(current), spread);
  }
  for (const { kind, pauseMs, change, spread, isAbandoned, deploysFirst, second } of scenario.operations) {
    await cloud.scheduler.sleep(pauseMs);
    if (kind === "savepoint") await trySavepoint(cloud, scenario, isAbandoned);
    else if (kind === "move") await move(cloud, scenario, readers, () => deploy(change, spread), deploysFirst);
    else if (kind === "rescale") await rescale(cloud, { change, second, spread }, deploy);
    else if (kind === "deploy") await deploy(change, spread);
    else if (await hasStoredDefinition(cloud)) {
      const { window } = current;
      cloud.expectsUnfit = true;
      await deploy(change, spread);
      await deploy({ window }, spread);
      await cloud.scheduler.sleep(QUIET_MS);
      cloud.expectsUnfit = false;
    }
    for (const name of since.keys()) if (!current.members.includes(name)) since.delete(name);
    for (const name of current.members ?? []) if (!since.has(name)) since.set(name, cloud.scheduler.now);
  }
  return since;
}

/** Until then any definition is taken, and it is the rollback that would be refused. */
async function hasStoredDefinition(cloud) {
  const coordinator = { pipeline: "first", role: "coordinator", index: 0 };
  const { value } = await persist(cloud, (runtime) => runtime.call(coordinator, "maintain", [["inspect"]]));
  return value.fingerprint !== undefined;
}

function onPosted(cloud, scenario, work, options) {
  return persist(cloud, (runtime) => work(runtime, runtime.topology.find(postedName(scenario))), options);
}

/** Under faults it may fail at any step, and leave its locks to expire. */
async function trySavepoint(cloud, scenario, isAbandoned) {
  const step = (work) => onPosted(cloud, scenario, work, { givesUp: true });
  let chunk = await step((runtime, plan) => beginSavepoint(runtime, plan, { chain: true }));
  while (chunk?.cursor && !isAbandoned) {
    const { cursor } = chunk;
    chunk = await step((runtime, plan) => continueSavepoint(runtime, plan, cursor).catch(unlessOvertaken));
  }
}

function unlessOvertaken(error) {
  if (!/has moved on/.test(error.message)) throw error;
}

/** The manual's way to other shards: stop the senders, then savepoint, reset and restore, with the deploy still spreading. */
async function move(cloud, scenario, readers, deploy, deploysFirst) {
  const resume = cloud.stopTraffic();
  await cloud.scheduler.sleep(QUIET_MS);
  const step = (work) => onPosted(cloud, scenario, work, { isOperator: true });
  let deploying = deploysFirst && deploy();
  let { lines, cursor } = await step((runtime, plan) => beginSavepoint(runtime, plan, { chain: true }));
  // The last request would only let the pipeline go on, and emit again what the restore will.
  while (!isAtEnd(cursor, lines)) {
    const chunk = await step((runtime, plan) => continueSavepoint(runtime, plan, cursor));
    lines += chunk.lines;
    cursor = chunk.cursor;
  }
  await cloud.scheduler.sleep(100);
  for (const reader of readers) await reader.finishFeed();
  deploying ||= deploy();
  // Before the edge has changed over, a restore would rightly be one under the old definition.
  await cloud.scheduler.sleep(2001);
  await step((runtime, plan) => reset(runtime, plan, { chain: true }));
  const [header, ...records] = lines
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
  const id = await step((runtime, plan) => beginRestore(runtime, plan, header));
  await step((runtime, plan) => restorePart(runtime, plan, id, 0, records));
  await step((runtime, plan) => finishRestore(runtime, plan, id));
  resume();
  await deploying;
}

/** Whether the cursor is past the last of the objects that the header's fingerprints count. */
function isAtEnd(cursor, lines) {
  const header = JSON.parse(lines.slice(0, lines.indexOf("\n")));
  const sizes = [header, ...header.downstream].map(({ fingerprint }) => 1 + +fingerprint.shards + +fingerprint.relays);
  return readCursor(cursor).object === sizes.reduce((a, b) => a + b);
}
