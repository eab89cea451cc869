import { DurableObject } from "cloudflare:workers";
import type { Topology } from "../src/pipeline/topology.ts";
import { type AnyActor, createActor } from "../src/runtime/actors.ts";
import type { Callable } from "../src/runtime/cloudflare.ts";
import { answer } from "../src/runtime/peers.ts";
import { type Address, type Answer, addressOf } from "../src/runtime/world.ts";
import { cloudflareHost } from "./host.ts";

/** A Durable Object that gives storage, an alarm and calls to the logic that its name asks for. */
export abstract class Shell extends DurableObject<unknown> implements Callable {
  protected abstract readonly topology: Topology;
  #actor: AnyActor | undefined;
  #lastAlarmAt = 0;

  call(method: string, args: unknown[]): Promise<Answer> {
    return answer(() => this.actor, method, args);
  }

  override async alarm(info?: AlarmInvocationInfo): Promise<void> {
    this.#lastAlarmAt = info?.scheduledTime ?? 0;
    // A pipeline that a deploy has removed keeps its state, and costs nothing more.
    if (this.topology.find(this.#address.pipeline)) this.actor.alarm();
  }

  protected get actor(): AnyActor {
    const now = () => Math.max(Date.now(), this.#lastAlarmAt);
    this.#actor ??= createActor(cloudflareHost(this.topology, this.ctx, this.env, now), this.#address);
    return this.#actor;
  }

  get #address(): Address {
    return addressOf(this.ctx.id.name ?? "");
  }
}
