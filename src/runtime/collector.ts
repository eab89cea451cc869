import { Problem } from "../support/errors.ts";
import type { Progress } from "../time/sources.ts";
import { Actor, type ActorMemo } from "./actor.ts";
import type { Arrival, Claim, Senders, Sequence, Tally } from "./senders.ts";

/** The edge's word that every shard has taken a batch. */
export interface Report {
  progress?: Progress;
  /** The earliest event-time timer of the shards that the batch touched. */
  earliest: number;
  finished?: { sequence: Sequence; tally: Tally };
  /** Answer only once the coordinator has it. */
  urgent?: boolean;
}

/** What the coordinator lets the edge know. */
export interface Standing {
  watermark: number;
  /** It has as many sources as it may. */
  crowded: boolean;
}

/** An object that hears from senders: the coordinator itself, or one of its relays. */
export interface Collector {
  claim(sequence: Sequence, arrival: Arrival): Claim;
  report(report: Report): Promise<Standing & { repeated: boolean }>;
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
  claim(sequence: Sequence, arrival: Arrival): Claim {
    return unlessRefused(this.transact(({ senders }, now) => senders.claim(sequence, arrival, now)));
  }

  async report({ progress, earliest, finished, urgent = false }: Report): Promise<Standing & { repeated: boolean }> {
    const repeated = this.transact((parts, now) => {
      const alone = progress ? [progress] : [];
      const released = finished ? parts.senders.finish(finished.sequence, finished.tally, progress, now) : alone;
      if (released instanceof Problem) return released;
      this.accept(parts, released ?? alone.map(({ source }) => ({ source })), earliest, now);
      return released === undefined;
    });
    return { repeated: unlessRefused(repeated), ...(await this.standingOnce(urgent)) };
  }

  protected abstract accept(parts: Parts, reports: Progress[], earliest: number, now: number): void;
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
