import { NEVER } from "../../src/time/clock.ts";
import { Actor } from "../base/actor.ts";
import type { ActorMemo, StateSchema } from "../base/state.ts";

/** Holds ingest sockets where a pipeline has relays. All that it stores is when their first token expires. */
export class Gateway extends Actor<ActorMemo, never, undefined> {
  protected readonly schema: StateSchema<ActorMemo, never> = { tables: {}, emptyMemo: () => ({}) };

  protected assemble(): undefined {}

  protected onAlarm(): void {}

  protected schedule(): number {
    return NEVER;
  }

  protected dispatch(): void {}
}
