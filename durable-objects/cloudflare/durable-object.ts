import { DurableObject } from "cloudflare:workers";
import type { Topology } from "../../src/pipeline/topology.ts";
import { type Address, addressOf } from "../../src/protocol/address.ts";
import type { Callable } from "../../src/protocol/bindings.ts";
import type { Answer } from "../../src/protocol/runtime.ts";
import { type AnyActor, answer, createActor } from "../roles.ts";
import { cloudflareHost } from "./host.ts";

const REMOVED_ALARM_MS = 3_600_000;

/** A Durable Object that gives storage, an alarm and calls to the logic that its name asks for. */
export abstract class TidegateObject extends DurableObject<unknown> implements Callable {
  protected abstract readonly topology: Topology;
  /** Ends the sockets whose tokens have expired. */
  protected readonly onReminder?: () => void;
  #actor: AnyActor | undefined;
  #lastAlarmAt = 0;

  call(method: string, args: unknown[], definition?: string): Promise<Answer> {
    return answer({ ...this.address, definition }, () => this.actor, method, args);
  }

  override async alarm(info?: AlarmInvocationInfo): Promise<void> {
    this.#lastAlarmAt = info?.scheduledTime ?? 0;
    // A pipeline that a deploy has removed keeps its state, and what is due must still run if it comes back.
    if (!this.isDeployed) await this.ctx.storage.setAlarm(this.now + REMOVED_ALARM_MS);
    else if (this.actor.alarm().isReminderDue) this.onReminder?.();
  }

  protected get actor(): AnyActor {
    const now = () => this.now;
    this.#actor ??= createActor(cloudflareHost(this.topology, this.ctx, this.env, now), this.address);
    return this.#actor;
  }

  protected get now(): number {
    return Math.max(Date.now(), this.#lastAlarmAt);
  }

  protected get isDeployed(): boolean {
    return this.topology.find(this.address.pipeline) !== undefined;
  }

  protected get address(): Address {
    return addressOf(this.ctx.id.name ?? "");
  }
}
