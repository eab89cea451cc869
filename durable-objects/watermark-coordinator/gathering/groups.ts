import { policyOf } from "../../../src/protocol/batch-sizes.ts";
import type { Submission, SubmitReply } from "../../../src/protocol/coordinator-api.ts";
import { Problem } from "../../../src/support/errors.ts";
import type { Host } from "../../base/host.ts";
import { BRIEF_WAIT_MS, BriefWaits } from "./brief-waits.ts";
import { Company, FEW } from "./company.ts";

export interface GroupTaker {
  /** Gives each batch its own reply or refusal. */
  take(batches: Submission[], hasWaited: boolean): Promise<(SubmitReply | Problem)[]>;
  /** No further group has come after one that waited. */
  onLull(): void;
}

interface Group {
  batches: Submission[];
  bytes: number;
  isHurried: boolean;
  /** Lets the wait that is under way, if any, see whether it is over. */
  onArrival?(): void;
  replies: PromiseWithResolvers<(SubmitReply | Problem)[]>;
}

const GROUP = { batches: 500, bytes: 1024 * 1024 };
/** What may be unanswered at once, in all groups. */
const UNANSWERED_BYTES = 8 * 1024 * 1024;
/** Past this, medium batches are declined. That leaves room for small ones, which have no other way. */
const DECLINING_BYTES = UNANSWERED_BYTES / 2;
/** What a batch and each of its shares take in memory, beside their events. */
const OVERHEAD_BYTES = 1024;
/** In a crowd, a group goes after the one before, so that arrivals pile up. A slow shard holds it only this long. */
const TURN_MS = 100;

/** Puts batches that arrive close together into groups, and decides when each group goes. */
export class Groups {
  readonly #host: Host;
  readonly #maxWaitMs: number;
  readonly #taker: GroupTaker;
  readonly #company: Company;
  readonly #briefWaits = new BriefWaits();
  #open: Group | undefined;
  #last: Promise<unknown> | undefined;
  #unansweredBytes = 0;
  #unansweredBatches = 0;
  /** Groups that have waited, and are under way or have only just ended. */
  #recentWaits = 0;

  constructor(host: Host, maxWaitMs: number, taker: GroupTaker) {
    this.#host = host;
    this.#maxWaitMs = maxWaitMs;
    this.#taker = taker;
    this.#company = new Company(maxWaitMs);
  }

  /** Whether groups are following one another, so that other work can ride on the next. */
  get areFlowing(): boolean {
    return this.#recentWaits > 0;
  }

  async add(batch: Submission): Promise<SubmitReply> {
    const [now, bytes, sender] = [this.#host.now(), bytesOf(batch), batch.sequence?.sender];
    const { whenBusy, waitsForCompany } = policyOf(batch);
    if (whenBusy === "decline" && this.#unansweredBytes + bytes > DECLINING_BYTES) return { state: "declined" };
    if (this.#unansweredBytes + bytes > UNANSWERED_BYTES) {
      throw new Problem(429, "too many batches wait for the shards; send again shortly", { retryAfter: 1 });
    }
    this.#company.noteArrival(sender, now);
    const group = this.#open ?? this.#begin();
    const place = group.batches.push(batch) - 1;
    group.bytes += bytes;
    this.#unansweredBytes += bytes;
    this.#unansweredBatches++;
    const isFull = group.batches.length >= GROUP.batches || group.bytes >= GROUP.bytes;
    if (isFull) this.#open = undefined;
    if (isFull || batch.urgent || !waitsForCompany || this.#company.isStraightBack(sender, now)) group.isHurried = true;
    group.onArrival?.();
    if (place === 0) this.#run(group).then(group.replies.resolve, group.replies.reject);
    const reply = (await group.replies.promise)[place]!;
    if (reply instanceof Problem) throw reply;
    return reply;
  }

  #begin(): Group {
    this.#open = { batches: [], bytes: 0, isHurried: false, replies: Promise.withResolvers() };
    return this.#open;
  }

  async #run(group: Group): Promise<(SubmitReply | Problem)[]> {
    const host = this.#host;
    const waits = !group.isHurried && this.#company.isExpected(host.now());
    const hasWaited = waits && (await this.#waitForCompany(group));
    if (this.#last && this.#unansweredBatches > FEW) await Promise.race([this.#last, host.sleep(TURN_MS)]);
    else if (!waits && !group.batches[0]!.urgent && this.#briefWaits.isWorthTrying()) {
      await this.#pause(group, BRIEF_WAIT_MS, () => group.batches.length >= FEW);
      this.#briefWaits.note(group.batches.slice(1).flatMap(({ shares }) => shares).length);
    }
    if (this.#open === group) this.#open = undefined;
    if (hasWaited) this.#recentWaits++;
    const taking = this.#taker.take(group.batches, hasWaited);
    const ended = taking.catch(() => {});
    this.#last = ended;
    await ended;
    if (this.#last === ended) this.#last = undefined;
    this.#unansweredBytes -= group.bytes;
    this.#unansweredBatches -= group.batches.length;
    this.#company.noteAnswers(
      group.batches.map(({ sequence }) => sequence?.sender),
      host.now(),
    );
    if (hasWaited) host.background(this.#awaitNext());
    return taking;
  }

  /** Returns whether the wait ran its full time. */
  async #waitForCompany(group: Group): Promise<boolean> {
    const host = this.#host;
    const [began, silenceMs] = [host.now(), this.#company.silenceMs(host.now())];
    let isSilent = false;
    // By the sum of its pauses as well as by the clock, which need not move.
    for (let leftMs = this.#maxWaitMs; leftMs > 0 && !isSilent; ) {
      const [pauseMs, before] = [Math.min(leftMs, silenceMs), group.batches.length];
      await this.#pause(group, pauseMs, () => group.isHurried);
      if (group.isHurried) return false;
      leftMs = Math.min(leftMs - pauseMs, began + this.#maxWaitMs - host.now());
      isSilent = pauseMs === silenceMs && group.batches.length === before;
    }
    this.#company.noteWait(host.now() - began, group.batches.length, isSilent, host.now());
    return !isSilent;
  }

  /** Waits for so long, or until `isOver`, which only an arrival can change. */
  #pause(group: Group, ms: number, isOver: () => boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      group.onArrival = () => isOver() && resolve();
      group.onArrival();
      this.#host.sleep(ms).then(resolve, reject);
    });
  }

  async #awaitNext(): Promise<void> {
    await this.#host.sleep(this.#maxWaitMs);
    await this.#open?.replies.promise.catch(() => {});
    if (--this.#recentWaits === 0) this.#taker.onLull();
  }
}

function bytesOf({ shares }: Submission): number {
  return shares.reduce((bytes, { events, extras }) => {
    const extraChars = extras?.emissions.reduce((chars, { json }) => chars + json.length, 0) ?? 0;
    return bytes + OVERHEAD_BYTES + events.text.length + events.numbers.byteLength + extraChars;
  }, OVERHEAD_BYTES);
}
