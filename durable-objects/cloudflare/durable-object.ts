import { DurableObject } from "cloudflare:workers";
import type { Topology } from "../../src/pipeline/topology.ts";
import { type Address, addressOf } from "../../src/protocol/address.ts";
import { type Callable, cloudflareRuntime } from "../../src/protocol/bindings.ts";
import { refusalIn } from "../../src/protocol/refusal.ts";
import type { Answer } from "../../src/protocol/runtime.ts";
import { asText } from "../../src/protocol/text-answers.ts";
import { type AnyActor, answer, createActor } from "../roles.ts";
import { cloudflareHost, type Usage } from "./host.ts";
import { checkJurisdiction } from "./jurisdiction.ts";

const REMOVED_ALARM_MS = 3_600_000;

/** A Durable Object that gives storage, an alarm and calls to the logic that its name asks for. */
export abstract class TidegateObject extends DurableObject<unknown> implements Callable {
  protected abstract readonly topology: Topology;
  /** Ends the sockets whose tokens have expired. */
  protected readonly onReminder?: () => void;
  protected readonly usage: Usage = { objectRequests: 0, rowsWritten: 0, batches: 0 };
  #actor: AnyActor | undefined;
  #address: Address | undefined;
  #lastAlarmAt = 0;

  call(method: string, args: unknown[], definition?: string, wantsText = false): Promise<Answer | string> {
    this.usage.objectRequests++;
    if (method === "submit" || method === "report") this.usage.batches++;
    if (method === "submitAll") this.usage.batches += (args[0] as unknown[]).length;
    const run = () => answer({ ...this.address, definition }, () => this.actor, method, args);
    const answered = this.checkJurisdiction(method, args)?.then(run, refusalIn) ?? run();
    return wantsText ? answered.then(asText) : answered;
  }

  override async alarm(info?: AlarmInvocationInfo): Promise<void> {
    this.usage.objectRequests++;
    this.#lastAlarmAt = info?.scheduledTime ?? 0;
    // A pipeline that a deploy has removed keeps its state, and what is due must still run if it comes back.
    if (!this.isDeployed) await this.ctx.storage.setAlarm(this.now + REMOVED_ALARM_MS);
    else if (this.actor.alarm().isReminderDue) this.onReminder?.();
  }

  /** What a call must wait for while the object is empty. As a method, it could be called by RPC. */
  protected readonly checkJurisdiction = (method: string, args: unknown[] = []): Promise<void> | undefined => {
    if (!this.isDeployed || this.actor.isStored?.()) return undefined;
    return checkJurisdiction(cloudflareRuntime(this.topology, this.env), this.address, method, args);
  };

  protected get actor(): AnyActor {
    const now = () => this.now;
    this.#actor ??= createActor(cloudflareHost(this.topology, this.ctx, this.env, now, this.usage), this.address);
    return this.#actor;
  }

  protected get now(): number {
    return Math.max(Date.now(), this.#lastAlarmAt);
  }

  protected get isDeployed(): boolean {
    return this.topology.find(this.address.pipeline) !== undefined;
  }

  protected get address(): Address {
    this.#address ??= addressOf(this.ctx.id.name ?? "");
    return this.#address;
  }
}
