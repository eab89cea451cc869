import type {
  Arrival,
  Claim,
  CoordinatorState,
  Report,
  ReportReply,
  Sequence,
  SourceProgress,
} from "../../src/protocol/coordinator-api.ts";
import { Problem } from "../../src/support/errors.ts";
import { Actor } from "../base/actor.ts";
import type { Senders } from "./senders.ts";
import type { CollectorMemo } from "./state.ts";

const GAPS_PER_SLICE = 500;

/** Puts each sender's progress in order, and passes it on. */
export abstract class Collector<
  Memo extends CollectorMemo,
  Name extends string,
  Parts extends { senders: Senders },
> extends Actor<Memo, Name, Parts> {
  claim(sequence: Sequence, arrival: Arrival): Claim {
    return unlessRefused(this.transact(({ senders }, now) => senders.claim(sequence, arrival, now)));
  }

  async report({ progress, earliest, finished, urgent = false }: Report): Promise<ReportReply> {
    const earlier = this.transact((parts, now) => {
      const outcome = finished && parts.senders.finish(finished, progress, now);
      if (outcome instanceof Problem) return outcome;
      this.accept(parts, outcome?.released ?? (progress ? [progress] : []), earliest, now);
      return outcome?.earlier;
    });
    return { earlier: unlessRefused(earlier), ...(await this.stateFor(urgent)) };
  }

  protected abstract accept(parts: Parts, reports: SourceProgress[], earliest: number, now: number): void;
  protected abstract stateFor(urgent: boolean): CoordinatorState | Promise<CoordinatorState>;

  protected onAlarm(parts: Parts, now: number): void {
    // These were sent a while ago, so they do not show that the source is alive.
    const released = parts.senders.closeGaps(now, GAPS_PER_SLICE).map((progress) => ({ ...progress, belated: true }));
    if (released.length > 0) this.accept(parts, released, Infinity, now);
  }
}

function unlessRefused<T>(outcome: T | Problem): T {
  if (outcome instanceof Problem) throw outcome;
  return outcome;
}
