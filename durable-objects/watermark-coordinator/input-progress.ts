import { inputsOf, type Plan } from "../../src/pipeline/plan.ts";
import type { SourceProgress } from "../../src/protocol/coordinator-api.ts";
import { START_OF_TIME } from "../../src/time/clock.ts";
import { ageOf } from "./rescaling/upstream-shards.ts";
import type { CoordinatorMemo, InputMemo } from "./state.ts";

/**
 * To a pipeline of several inputs, each input is one source. Turns an announcement, the watermark of an upstream shard
 * or the warning of a batch into what that source says.
 */
export function progressOfInput(
  plan: Plan,
  memo: CoordinatorMemo,
  report: SourceProgress,
  now: number,
): SourceProgress[] {
  const [source = "", shard] = report.source.split("/");
  const input = inputsOf(plan).find(({ name }) => name === source);
  if (!input || plan.time.domain !== "event") return [];
  const { announced } = report;
  // The batch may yet fail, and then its input will never say that it has gone idle.
  if (!announced && report.watermark === undefined) return [{ source, awaited: true }];
  memo.inputs = { ...memo.inputs, [source]: { ...memo.inputs?.[source] } };
  const known = memo.inputs[source]!;
  if (!announced) noteShard(known, input, Number(shard), report, now);
  else if (announced.turn >= (known.announced?.turn ?? 0)) known.announced = announced;
  const watermark = input.views ? report.watermark! : Math.min(...(known.shards ?? [START_OF_TIME]));
  const { state = "unheard", through = START_OF_TIME } = known.announced ?? {};
  if (state === "unheard") return [{ source, watermark, awaited: true }];
  const isIdle = input.views ? state !== "active" : state === "idle" && watermark >= through;
  return [{ source, watermark, state: isIdle ? "idle" : "active" }];
}

function noteShard(known: InputMemo, input: Plan, shard: number, report: SourceProgress, now: number): void {
  const before = known.layout ?? { epoch: 0, shards: known.shards?.length ?? input.shards, since: 0 };
  const { layout = before, watermark = START_OF_TIME } = report;
  const age = ageOf(layout, before, now);
  if (age === "outdated") return;
  if (age === "new") known.layout = { ...layout, since: now };
  if (age === "new" || !known.shards) known.shards = new Array<number>(layout.shards).fill(START_OF_TIME);
  if (shard < layout.shards) known.shards[shard] = Math.max(known.shards[shard]!, watermark);
}
