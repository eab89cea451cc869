import { Problem } from "../support/errors.ts";
import type { Progress } from "../time/sources.ts";
import { Actor, type ActorMemo } from "./actor.ts";
import { AlarmPacer } from "./alarm-pacer.ts";
import type { Arrival, Claim, Finish, Senders, Sequence, Tally } from "./senders.ts";

/** Progress on its way to the coordinator. */
export interface Word extends Progress {
  /** The source has been told to wait for this long, and is not idle meanwhile. */
  excusedMs?: number;
  /** When a relay heard it. */
  heardAt?: number;
}

/** The edge's word that every shard has taken a batch. */
export interface Report {
  progress?: Word;
  /** The earliest event-time timer of the shards that the batch touched. */
  earliest: number;
  finished?: Finish;
  /** Answer only once the coordinator has it. */
  urgent?: boolean;
}

/** What the coordinator lets the edge know. */
export interface Standing {
  watermark: number;
  /** It has as many sources as it may. */
  crowded: boolean;
}

export interface Heard extends Standing {
  /** What came of the batch, if another request finished it first. */
  earlier?: Tally;
}

/** An object that hears from senders: the coordinator itself, or one of its relays. */
export interface Collector {
  claim(sequence: Sequence, arrival: Arrival): Claim;
  report(report: Report): Promise<Heard>;
}

export interface CollectorMemo extends ActorMemo {
  tickets: number;
}

const GAPS_PER_SLICE = 500;

/** Puts each sender's progress in order, and hands it on. */
export abstract class BaseCollector<Memo extends CollectorMemo, Name extends string, Parts extends { senders: Senders }>
  extends Actor<Memo, Name, Parts>
  implements Collector
{
  protected readonly pacer = new AlarmPacer(this.host.alarmSpacingMs);

  claim(sequence: Sequence, arrival: Arrival): Claim {
    return unlessRefused(this.transact(({ senders }, now) => senders.claim(sequence, arrival, now)));
  }

  async report({ progress, earliest, finished, urgent = false }: Report): Promise<Heard> {
    const earlier = this.transact((parts, now) => {
      const outcome = finished && parts.senders.finish(finished, progress, now);
      if (outcome instanceof Problem) return outcome;
      this.accept(parts, outcome?.released ?? (progress ? [progress] : []), earliest, now);
      return outcome?.earlier;
    });
    return { earlier: unlessRefused(earlier), ...(await this.standingOnce(urgent)) };
  }

  protected abstract accept(parts: Parts, reports: Word[], earliest: number, now: number): void;
  protected abstract standingOnce(urgent: boolean): Standing | Promise<Standing>;

  protected closeGaps(parts: Parts, now: number): void {
    const released = parts.senders.closeGaps(now, GAPS_PER_SLICE);
    // These were sent a while ago, so they are no sign of life.
    if (released.length > 0)
      this.accept(
        parts,
        released.map((progress) => ({ ...progress, belated: true })),
        Infinity,
        now,
      );
  }
}

function unlessRefused<T>(outcome: T | Problem): T {
  if (outcome instanceof Problem) throw outcome;
  return outcome;
}
