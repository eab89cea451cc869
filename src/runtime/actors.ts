import { Problem } from "../support/errors.ts";
import { Coordinator } from "./coordinator.ts";
import { Feed } from "./feed.ts";
import { Relay } from "./relay.ts";
import { Shard } from "./shard.ts";
import type { Address, Host } from "./world.ts";

const ACTORS = { shard: Shard, coordinator: Coordinator, relay: Relay, feed: Feed };

export type AnyActor = InstanceType<(typeof ACTORS)[keyof typeof ACTORS]>;

/** The logic of the object at an address. */
export function createActor(host: Host, { pipeline, role, index }: Address): AnyActor {
  const plan = host.topology.find(pipeline);
  if (!plan) throw new Problem(503, `a deploy is under way, and "${pipeline}" is not known yet`, { retryAfter: 1 });
  return new ACTORS[role](host, plan, index);
}
