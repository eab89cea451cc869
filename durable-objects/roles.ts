import type { Plan } from "../src/pipeline/plan.ts";
import { type Address, nameOf, type Role } from "../src/protocol/address.ts";
import { unavailable } from "../src/protocol/calls.ts";
import { COORDINATOR_METHODS, RELAY_METHODS } from "../src/protocol/coordinator-api.ts";
import { requireSameDefinition } from "../src/protocol/definition.ts";
import { DELEGATE_METHODS } from "../src/protocol/delegation.ts";
import { FEED_METHODS } from "../src/protocol/feed-api.ts";
import { MAINTENANCE_STEPS } from "../src/protocol/maintenance-api.ts";
import { refusalIn } from "../src/protocol/refusal.ts";
import { FOLLOWER_METHODS, KEEPER_METHODS } from "../src/protocol/replay-api.ts";
import { HANDOVER_STEPS, MOVE_LIST_STEPS, MOVER_METHODS, rescaling } from "../src/protocol/rescale-api.ts";
import type { Answer, Runtime } from "../src/protocol/runtime.ts";
import { SHARD_METHODS } from "../src/protocol/shard-api.ts";
import { Problem } from "../src/support/errors.ts";
import type { Host } from "./base/host.ts";
import { Follower } from "./replay/follower.ts";
import { FollowerShard } from "./replay/follower-shard.ts";
import { InputShard } from "./replay/input-shard.ts";
import { Feed } from "./result-feed/feed.ts";
import { Coordinator } from "./watermark-coordinator/coordinator.ts";
import { Delegate } from "./watermark-coordinator/delegate.ts";
import { Gateway } from "./watermark-coordinator/gateway.ts";
import { Relay } from "./watermark-coordinator/relay.ts";
import { Mover } from "./watermark-coordinator/rescaling/mover.ts";
import { Shard } from "./window-shard/shard.ts";

const ROLES = {
  shard: { Class: Shard, methods: [...SHARD_METHODS, ...KEEPER_METHODS] },
  coordinator: { Class: Coordinator, methods: [...COORDINATOR_METHODS, ...FOLLOWER_METHODS] },
  relay: { Class: Relay, methods: RELAY_METHODS },
  feed: { Class: Feed, methods: FEED_METHODS },
  delegate: { Class: Delegate, methods: DELEGATE_METHODS },
  gateway: { Class: Gateway, methods: [] },
  mover: { Class: Mover, methods: MOVER_METHODS },
};

/** These methods take `[step, ...args]`, and run the step in a part of the object. */
const STEPWISE = new Map<string, { partOf(actor: AnyActor): object; steps: string[] }>([
  ["maintain", { partOf: (actor) => actor.maintenance(), steps: MAINTENANCE_STEPS }],
  ["handOver", { partOf: (actor) => (actor as Shard | Relay).handover, steps: HANDOVER_STEPS }],
  ["moves", { partOf: (actor) => (actor as Coordinator).moves, steps: MOVE_LIST_STEPS }],
]);

export type AnyActor = Shard | Coordinator | Relay | Feed | Delegate | Gateway | Mover;

/** The logic of the object at an address. */
export function createActor(host: Host, { pipeline, role, index }: Address): AnyActor {
  const plan = host.topology.find(pipeline);
  if (!plan) throw new Problem(503, `a deploy is under way, and "${pipeline}" is not known yet`, { retryAfter: 1 });
  return new (classOf(plan, role))(host, plan, index);
}

function classOf({ views, sinceMs }: Plan, role: Role) {
  if (role === "shard" && views) return InputShard;
  if (role === "shard" && sinceMs !== undefined) return FollowerShard;
  return role === "coordinator" && sinceMs !== undefined ? Follower : ROLES[role].Class;
}

/** Runs a call in its object. Only the methods of the role's API can be called. */
export async function answer(
  { role, definition }: Address,
  actor: () => AnyActor,
  method: string,
  args: unknown[],
): Promise<Answer> {
  try {
    if (definition !== undefined) requireSameDefinition(actor().plan, definition, method);
    const catchingUp = actor().catchUp?.();
    if (catchingUp) await catchingUp;
    const stepwise = STEPWISE.get(method);
    if (!stepwise) return { value: await invoke(actor(), ROLES[role].methods, method, args) };
    const [step, ...rest] = args[0] as [string];
    return { value: invoke(stepwise.partOf(actor()), stepwise.steps, step, rest) };
  } catch (error) {
    return refusalIn(error);
  }
}

/** For code that runs inside an object: its calls to that object are answered on the spot, and cost nothing. */
export function withOwnObject(runtime: Runtime, own: Address, actor: () => AnyActor): Runtime {
  return {
    ...runtime,
    call(address, method, args) {
      if (nameOf(address) === nameOf(own)) return answer(address, actor, method, args);
      // These call the coordinator, so it must not call them. It waits for their senders instead.
      const isCaller = own.role === "coordinator" && (address.role === "relay" || address.role === "mover");
      return isCaller ? Promise.reject(rescaling(own.pipeline)) : runtime.call(address, method, args);
    },
  };
}

function invoke(target: object, methods: string[], method: string, args: unknown[]): unknown {
  if (!methods.includes(method) || !(method in target))
    throw unavailable(`a deploy is under way, and "${method}" is not known yet`);
  return Reflect.apply(Reflect.get(target, method), target, args);
}
