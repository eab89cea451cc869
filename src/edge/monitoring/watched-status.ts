import type { Plan } from "../../pipeline/plan.ts";
import { type Address, nameOf } from "../../protocol/address.ts";
import { feedOf } from "../../protocol/calls.ts";
import type { FeedStatus, TailsQuery } from "../../protocol/feed-api.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import type { ShardStatus, Watch } from "../../protocol/shard-api.ts";
import { type RecentActivity, recentActivity } from "./activity.ts";
import { countingViewsOf } from "./collect-status.ts";
import { type PipelineStatus, statusOf } from "./status.ts";
import { fillingStore } from "./warnings.ts";

/** What the dashboard asks of the calls that a status makes anyway. */
interface Watching {
  watchOf?(shard: number): Watch | undefined;
  tails?: TailsQuery;
}

export interface WatchedStatus {
  status: PipelineStatus & RecentActivity;
  /** By shard. */
  watched: ShardStatus["watched"][];
  tails: FeedStatus["tails"];
}

type Reply = Address & Pick<ShardStatus, "activity" | "watched">;

/** The status with its last hour, and whatever is being watched, for one more call: to the feed. */
export async function watchedStatusOf(
  runtime: Runtime,
  plan: Plan,
  { watchOf, tails }: Watching = {},
): Promise<WatchedStatus> {
  const replies = new Map<string, Reply>();
  const watched: WatchedStatus["watched"] = [];
  const call: Runtime["call"] = async (address, method, args) => {
    if (method !== "status") return runtime.call(address, method, args);
    const isOwnShard = address.pipeline === plan.name && address.role === "shard";
    const answer = await runtime.call(address, method, isOwnShard ? [watchOf?.(address.index)] : args);
    const reply = { ...("value" in answer && (answer.value as object)), ...address } as Reply;
    replies.set(nameOf(address), reply);
    if (isOwnShard) watched[address.index] = reply.watched;
    return answer;
  };
  const status = await statusOf({ ...runtime, call }, plan);
  // A status matters most when something is down, and it can do without the feed.
  const feed = await feedOf(runtime, plan)
    .status(tails)
    .catch(() => undefined);
  const repliesOf = ({ name }: Plan) => [...replies.values()].filter(({ pipeline }) => pipeline === name);
  const recent = recentActivity([...repliesOf(plan), feed], countingViewsOf(plan).map(repliesOf), status.now);
  const filling = feed?.store ? fillingStore(plan, feed.store, status.now) : [];
  const words = { warnings: [...status.warnings, ...filling], explanation: [status.explanation, ...filling].join(" ") };
  return { status: { ...status, ...recent, ...words }, watched, tails: feed?.tails };
}
