import type { OpenWindow } from "../pipeline/items.ts";
import type { Plan } from "../pipeline/plan.ts";
import { Problem } from "../support/errors.ts";
import { NEVER, orNull } from "../time/clock.ts";
import type { Progress } from "../time/sources.ts";
import { collectorOf, coordinatorOf, shardAt } from "./peers.ts";
import { shardOf } from "./routing.ts";
import { settle } from "./settle.ts";
import { verify } from "./verify.ts";
import type { World } from "./world.ts";

/** Raises the pipeline's watermark by decree, and waits for what follows. Returns where it then stands. */
export async function advance(world: World, plan: Plan, to: number): Promise<number> {
  await verify(world, plan);
  const { watermark } = await coordinatorOf(world, plan).advance(to);
  await settle(world, plan, { watermark });
  return watermark;
}

/** A source's own word on its watermark or its state. Returns the pipeline's watermark. */
export async function updateSource(world: World, plan: Plan, progress: Progress, wait: boolean): Promise<number> {
  const reason = whyNoSources(plan);
  // Where no source holds time back, "active" and "idle" ask for nothing that is not so already.
  if (reason && !plan.upstream && progress.watermark === undefined && progress.state !== "done") {
    return (await coordinatorOf(world, plan).standing()).watermark;
  }
  if (reason) throw new Problem(400, `pipeline "${plan.name}" takes no watermarks from sources, as ${reason}`);
  await verify(world, plan);
  await coordinatorOf(world, plan).admitNew(progress.source);
  const collector = collectorOf(world, plan, progress.source);
  const { watermark } = await collector.report({ progress, earliest: NEVER, urgent: true });
  if (wait) await settle(world, plan, { watermark });
  return watermark;
}

function whyNoSources({ upstream, time, watermarks }: Plan): string | undefined {
  if (upstream) return `its input is "${upstream.plan.name}"; set the source there`;
  if (!time.timestampOf) return "its time is the wall clock; leave this request out, or use .eventTime(…)";
  if (watermarks.scope === "key") return "each key has its own; send ?watermark= with a key's events, or POST /advance";
  return undefined;
}

/** A key's open windows, and the watermark that they wait for. */
export async function openWindows(
  world: World,
  plan: Plan,
  key: string,
): Promise<{ items: OpenWindow[]; watermark: number | null }> {
  // A shard is spared the watermarks that change nothing for it, so the coordinator may be further on.
  const standing = await coordinatorOf(world, plan).standing();
  const { items, watermark } = await shardAt(world, plan, shardOf(key, plan.shards)).windows(key);
  return { items, watermark: orNull(Math.max(watermark, standing.watermark)) };
}
