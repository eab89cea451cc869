import type { Plan } from "../../../src/pipeline/plan.ts";
import { moveListOf } from "../../../src/protocol/calls.ts";
import { delegating } from "../../../src/protocol/delegation.ts";
import type { MoverApi } from "../../../src/protocol/rescale-api.ts";
import { Actor } from "../../base/actor.ts";
import type { Host } from "../../base/host.ts";
import type { ActorMemo, StateSchema } from "../../base/state.ts";
import { MoveDriver } from "./move-driver.ts";

interface MoverMemo extends ActorMemo {
  isBusy?: true;
}

/** Moves senders between relays. The coordinator lists the moves, so all that this stores is whether to ask. */
export class Mover extends Actor<MoverMemo, never, MoverMemo> implements MoverApi {
  protected readonly schema: StateSchema<MoverMemo, never> = { tables: {}, emptyMemo: () => ({}) };
  readonly #driver: MoveDriver;
  #starts = 0;

  constructor(host: Host, plan: Plan, index: number) {
    super(host, plan, index);
    const list = moveListOf(host, plan);
    const current = async () => {
      const starts = this.#starts;
      const move = await list.current("relay");
      // A start that came meanwhile may be for a later deploy.
      if (!move && starts === this.#starts) this.#rest();
      return move;
    };
    const owner = {
      isBusy: () => this.parts.isBusy === true,
      current,
      noteOpened: list.noteOpened,
      noteFinished: list.noteFinished,
      reschedule: () => this.transact(() => {}),
    };
    this.#driver = new MoveDriver(host, plan, owner, () => delegating(host));
  }

  start(): void {
    this.#starts++;
    this.transact((memo) => {
      memo.isBusy = true;
      delete memo.deleteAt;
    });
    this.#driver.hurry();
  }

  #rest(): void {
    this.transact((memo, now) => {
      delete memo.isBusy;
      memo.deleteAt = now;
    });
  }

  protected assemble({ memo }: { memo: MoverMemo }): MoverMemo {
    return memo;
  }

  protected onAlarm(): void {}

  protected schedule(_memo: MoverMemo, now: number): number {
    return this.#driver.schedule(now);
  }

  protected dispatch(): void {
    this.#driver.dispatch();
  }
}
