import { edgeFingerprintOf } from "../pipeline/fingerprint.ts";
import type { Plan } from "../pipeline/plan.ts";
import { messageOf, Problem } from "../support/errors.ts";
import { type Address, nameOf } from "./address.ts";
import type { CollectorApi, CoordinatorApi } from "./coordinator-api.ts";
import { addressUnder } from "./definition.ts";
import type { FeedApi } from "./feed-api.ts";
import { relayOf } from "./key-groups.ts";
import type { MaintenanceApi } from "./maintenance-api.ts";
import type { FollowerApi, KeeperApi } from "./replay-api.ts";
import { type HandoverApi, type MoveListApi, type MoverApi, type Order, rescaling } from "./rescale-api.ts";
import type { Answer, Runtime } from "./runtime.ts";
import type { ShardApi } from "./shard-api.ts";

/** An object's methods as a caller elsewhere sees them. */
export type Remote<Api> = {
  [Name in keyof Api]: Api[Name] extends (...args: infer Args) => infer R
    ? (...args: Args) => Promise<Awaited<R>>
    : never;
};

/** Every call between objects is safe to repeat. */
const RETRY_DELAYS_MS = [10, 100, 500];
/** How often one call fetches state that its object lacks, and how much each time. A retry goes on from there. */
const FETCHES = { most: 16, bytes: 4 * 1024 * 1024 };
const MOVER_WAIT = { tries: 40, pauseMs: 125 };

export function shardAt(runtime: Runtime, plan: Plan, index: number): Remote<ShardApi> {
  return remote(runtime, addressUnder(plan, "shard", index));
}

export function coordinatorOf(runtime: Runtime, plan: Plan): Remote<CoordinatorApi> {
  return remote(runtime, addressUnder(plan, "coordinator", 0));
}

/** The coordinator that keeps the pipeline's watermark. A view's own only stores its definition. */
export function timekeeperOf(runtime: Runtime, plan: Plan): Remote<CoordinatorApi> {
  return coordinatorOf(runtime, plan.shared ?? plan);
}

export function keeperOf(runtime: Runtime, input: Plan): Remote<KeeperApi> {
  return remote(runtime, addressUnder(input, "shard", 0));
}

export function followerAt(runtime: Runtime, view: Plan): Remote<FollowerApi> {
  return remote(runtime, addressUnder(view, "coordinator", 0));
}

export function relayAt(runtime: Runtime, plan: Plan, index: number): Remote<CollectorApi> {
  return remote(runtime, addressUnder(plan, "relay", index));
}

/** A feed stores and reads items alike under any definition. */
export function feedOf(runtime: Runtime, plan: Plan): Remote<FeedApi> {
  return remote(runtime, { pipeline: plan.name, role: "feed", index: 0 });
}

/** Always the same relay for one sender, or the coordinator where there are none. */
export function collectorOf(runtime: Runtime, plan: Plan, sender: string): Remote<CollectorApi> {
  return plan.relays === 0 ? coordinatorOf(runtime, plan) : relayAt(runtime, plan, relayOf(sender, plan.relays));
}

export function maintenanceAt(runtime: Runtime, address: Address): Remote<MaintenanceApi> {
  return proxy((step, args) => call(runtime, address, "maintain", [[step, ...args]]));
}

export function handoverAt(runtime: Runtime, address: Address): Remote<HandoverApi> {
  return proxy((step, args) => call(runtime, address, "handOver", [[step, ...args]]));
}

export function moveListOf(runtime: Runtime, plan: Plan): Remote<MoveListApi> {
  return proxy((step, args) => call(runtime, addressUnder(plan, "coordinator", 0), "moves", [[step, ...args]]));
}

export function moverOf(runtime: Runtime, plan: Plan): Remote<MoverApi> {
  return remote(runtime, { pipeline: plan.name, role: "mover", index: 0 });
}

function remote<Api>(runtime: Runtime, address: Address): Remote<Api> {
  return proxy((method, args) => call(runtime, address, method, args));
}

function proxy<Api>(send: (method: string, args: unknown[]) => Promise<unknown>): Remote<Api> {
  return new Proxy({} as Remote<Api>, {
    get:
      (_target, method: string) =>
      (...args: unknown[]) =>
        send(method, args),
  });
}

/**
 * Asks the coordinator, once for each isolate, whether the stored state fits this definition. Shards check their
 * own, but one that a deploy has just added has none, and would take events that belong elsewhere.
 */
export async function verify(runtime: Runtime, plan: Plan): Promise<void> {
  const { verified } = runtime.notes;
  for (const each of [plan, ...(plan.views ?? [])]) {
    if (!verified.has(each.name)) await verifyOne(runtime, each);
    verified.add(each.name);
  }
}

async function verifyOne(runtime: Runtime, plan: Plan): Promise<void> {
  for (let tries = 0; await coordinatorOf(runtime, plan).verify(edgeFingerprintOf(plan)); tries++) {
    if (tries === MOVER_WAIT.tries) throw rescaling(plan.name);
    await moverOf(runtime, plan).start();
    await runtime.sleep(MOVER_WAIT.pauseMs);
  }
}

/** The same for a request that only reads or erases: it stores no definition. */
export async function verifyShards(runtime: Runtime, plan: Plan): Promise<void> {
  if (!runtime.notes.verified.has(plan.name)) await moveListOf(runtime, plan).requireShards();
}

/** Like `Promise.all`, but it leaves no call in flight when it fails, and prefers a refusal to an outage. */
export async function allCalls<T>(calls: Promise<T>[]): Promise<T[]> {
  const outcomes = await Promise.allSettled(calls);
  const errors: unknown[] = outcomes.flatMap((outcome) => (outcome.status === "rejected" ? [outcome.reason] : []));
  if (errors.length > 0) throw errors.find((error) => error instanceof Problem && error.status < 500) ?? errors[0];
  return outcomes.map((outcome) => (outcome as PromiseFulfilledResult<T>).value);
}

export function unavailable(cause: string, retryAfter = 1): Problem {
  return new Problem(503, `${cause}; try again shortly, with the same sender and seq if it was a batch`, {
    retryAfter,
  });
}

/** Whether the object that was called still runs a release that lacks the method. Format 1 said so with a TypeError. */
export function isUnknownMethod(error: unknown): boolean {
  return error instanceof Problem && error.status === 503 && /is not a function|is not known yet/.test(error.message);
}

/** One call, with its retries. A refusal is thrown. */
export async function call(runtime: Runtime, address: Address, method: string, args: unknown[]): Promise<unknown> {
  for (let attempt = 0, fetches = 0; ; ) {
    let reply: Answer;
    try {
      reply = await runtime.call(address, method, args);
    } catch (error) {
      if (error instanceof Problem) throw error;
      const { retryable, overloaded } = (error ?? {}) as { retryable?: boolean; overloaded?: boolean };
      if (overloaded) throw unavailable(`${nameOf(address)} is overloaded`, 5);
      const delayMs = retryable ? RETRY_DELAYS_MS[attempt++] : undefined;
      if (delayMs === undefined) throw unavailable(`${nameOf(address)} failed: ${messageOf(error)}`);
      await runtime.sleep(delayMs);
      continue;
    }
    if (!("problem" in reply)) return reply.value;
    const { lacking, rescaling: isMoving } = reply.problem[2];
    // The next request asks again, which starts the move if nothing has.
    if (isMoving) runtime.notes.verified.delete(address.pipeline);
    if (!lacking) throw new Problem(...reply.problem);
    if (fetches++ === FETCHES.most) throw rescaling(address.pipeline);
    await fetchFor(runtime, address, lacking as Order[]);
  }
}

/** Brings an object state that is still where it was before a move. */
async function fetchFor(runtime: Runtime, address: Address, orders: Order[]): Promise<void> {
  const read = (order: Order) => handoverAt(runtime, order.address).read(order, FETCHES.bytes / orders.length);
  await handoverAt(runtime, address).receive(orders[0]!.epoch, await allCalls(orders.map(read)));
}
