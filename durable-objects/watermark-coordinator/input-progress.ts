import { inputsOf, type Plan } from "../../src/pipeline/plan.ts";
import type { SourceProgress } from "../../src/protocol/coordinator-api.ts";
import { START_OF_TIME } from "../../src/time/clock.ts";
import type { CoordinatorMemo, InputMemo } from "./state.ts";

/**
 * To a pipeline of several inputs, each input is one source. Turns an announcement, the watermark of an upstream shard
 * or the warning of a batch into what that source says.
 */
export function progressOfInput(plan: Plan, memo: CoordinatorMemo, report: SourceProgress): SourceProgress[] {
  const [source = "", shard] = report.source.split("/");
  const input = inputsOf(plan).find(({ name }) => name === source);
  if (!input || plan.time.domain !== "event") return [];
  const { announced } = report;
  // The batch may yet fail, and then its input will never say that it has gone idle.
  if (!announced && report.watermark === undefined) return [{ source, awaited: true }];
  memo.inputs = { ...memo.inputs, [source]: { ...memo.inputs?.[source] } };
  const known = memo.inputs[source]!;
  if (!announced) noteShard(known, input, Number(shard), report.watermark!);
  else if (announced.turn >= (known.announced?.turn ?? 0)) known.announced = announced;
  const watermark = input.views ? report.watermark! : Math.min(...(known.shards ?? [START_OF_TIME]));
  const { state = "unheard", through = START_OF_TIME } = known.announced ?? {};
  if (state === "unheard") return [{ source, watermark, awaited: true }];
  const isIdle = input.views ? state !== "active" : state === "idle" && watermark >= through;
  return [{ source, watermark, state: isIdle ? "idle" : "active" }];
}

function noteShard(known: InputMemo, { shards }: Plan, shard: number, watermark: number): void {
  // A restore may have given the input another shard count.
  if (known.shards?.length !== shards) known.shards = new Array<number>(shards).fill(START_OF_TIME);
  if (shard < shards) known.shards[shard] = Math.max(known.shards[shard]!, watermark);
}
