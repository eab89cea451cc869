import type { Plan } from "../pipeline/plan.ts";
import { messageOf, Problem } from "../support/errors.ts";
import type { Collector } from "./collector.ts";
import type { Coordinator } from "./coordinator.ts";
import type { Feed } from "./feed.ts";
import { relayOf } from "./routing.ts";
import type { Shard } from "./shard.ts";
import { type Address, type Answer, nameOf, type World } from "./world.ts";

/** An object's methods as a caller elsewhere sees them. */
export type Remote<T> = {
  [Name in keyof T as T[Name] extends CallableFunction ? Name : never]: T[Name] extends (...args: infer Args) => infer R
    ? (...args: Args) => Promise<Awaited<R>>
    : never;
};

/** Every call between objects is safe to repeat. */
const RETRY_DELAYS_MS = [10, 100, 500];

export function shardAt(world: World, plan: Plan, index: number): Remote<Shard> {
  return remote(world, { pipeline: plan.name, role: "shard", index });
}

export function coordinatorOf(world: World, plan: Plan): Remote<Coordinator> {
  return remote(world, { pipeline: plan.name, role: "coordinator", index: 0 });
}

export function feedOf(world: World, plan: Plan): Remote<Feed> {
  return remote(world, { pipeline: plan.name, role: "feed", index: 0 });
}

/** The object that hears from a sender: always the same relay, or the coordinator where there are none. */
export function collectorOf(world: World, plan: Plan, sender: string): Remote<Collector> {
  if (plan.relays === 0) return coordinatorOf(world, plan);
  return remote(world, { pipeline: plan.name, role: "relay", index: relayOf(sender, plan.relays) });
}

export function remote<T>(world: World, address: Address): Remote<T> {
  return new Proxy({} as Remote<T>, {
    get:
      (_target, method: string) =>
      (...args: unknown[]) =>
        call(world, address, method, args),
  });
}

/** The other end of a call. */
export async function answer(callee: () => object, method: string, args: unknown[]): Promise<Answer> {
  try {
    const actor = callee();
    const handler = (actor as Record<string, unknown>)[method];
    if (typeof handler !== "function") throw unavailable(`a deploy is under way, and "${method}" is not known yet`);
    return { value: await handler.apply(actor, args) };
  } catch (error) {
    if (error instanceof Problem) return { problem: [error.status, error.message, error.extra] };
    throw error;
  }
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

async function call(world: World, address: Address, method: string, args: unknown[]): Promise<unknown> {
  for (let attempt = 0; ; attempt++) {
    let reply: Answer;
    try {
      reply = await world.call(address, method, args);
    } catch (error) {
      if (error instanceof Problem) throw error;
      const { retryable, overloaded } = (error ?? {}) as { retryable?: boolean; overloaded?: boolean };
      if (overloaded) throw unavailable(`${nameOf(address)} is overloaded`, 5);
      const delayMs = retryable ? RETRY_DELAYS_MS[attempt] : undefined;
      if (delayMs === undefined) throw unavailable(`${nameOf(address)} failed: ${messageOf(error)}`);
      await world.sleep(delayMs);
      continue;
    }
    if ("problem" in reply) throw new Problem(...reply.problem);
    return reply.value;
  }
}
