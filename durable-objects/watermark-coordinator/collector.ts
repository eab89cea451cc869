import type { Plan } from "../../src/pipeline/plan.ts";
import type {
  Arrival,
  Claim,
  CollectorState,
  CollectorStatus,
  Report,
  ReportReply,
  Sequence,
  SourceProgress,
  Submission,
  SubmitReply,
} from "../../src/protocol/coordinator-api.ts";
import { refusalIn } from "../../src/protocol/refusal.ts";
import type { Answer } from "../../src/protocol/runtime.ts";
import type { Journal } from "../../src/storage/journal.ts";
import { Problem } from "../../src/support/errors.ts";
import { Actor } from "../base/actor.ts";
import type { Host } from "../base/host.ts";
import type { OutboxSender } from "../base/outbox-sender.ts";
import { RateMeter } from "../base/rate-meter.ts";
import { Gathering } from "./gathering/gathering.ts";
import type { CollectorParts, Timekeeper } from "./gathering/owner.ts";
import { MovingSenders } from "./rescaling/moving-senders.ts";
import { Senders } from "./senders.ts";
import type { CollectorMemo, CollectorTable } from "./state.ts";

const GAPS_PER_SLICE = 500;

/** Keeps senders' numbers, gathers their small batches, and passes their progress on in order. */
export abstract class Collector<
  Memo extends CollectorMemo,
  Name extends string,
  Parts extends CollectorParts,
> extends Actor<Memo, Name, Parts> {
  readonly handover: MovingSenders;
  protected readonly gathering: Gathering;
  readonly #calls = new RateMeter();

  constructor(host: Host, plan: Plan, index: number) {
    super(host, plan, index);
    const journal = () => this.journal as unknown as Journal<CollectorMemo, CollectorTable>;
    this.handover = new MovingSenders({ ...this.handoverAccess, journal }, this.output?.bind(this));
    this.gathering = new Gathering(this.hostForShards?.() ?? host, plan, {
      ...this.access,
      accept: (reports, earliest, now) => this.accept(this.parts, reports, earliest, now),
      wake: (source) => this.watermarkFor(source),
      stateFor: (urgent) => this.stateFor(urgent),
      timekeeper: this.timekeeper?.(),
    });
  }

  submit(submission: Submission): Promise<SubmitReply> {
    this.#admit(submission.sequence);
    return this.gathering.groups.add(submission);
  }

  submitAll(submissions: Submission[]): Promise<Answer[]> {
    const answerTo = async (submission: Submission) => ({ value: await this.submit(submission) });
    return Promise.all(submissions.map((submission) => answerTo(submission).catch(refusalIn)));
  }

  claim(sequence: Sequence, arrival: Arrival): Claim {
    this.#admit(sequence);
    return unlessRefused(this.transact(({ senders }, now) => senders.claim(sequence, arrival, now)));
  }

  async report({ progress, earliest, finished, urgent = false }: Report): Promise<ReportReply> {
    this.#admit(finished?.sequence);
    const isRoutine = !finished && !urgent && this.plan.gatherMs > 0 && this.isRoutine?.(progress);
    const earlier = this[isRoutine ? "transactPaced" : "transact"]((parts, now) => {
      const outcome = finished && this.gathering.recovery.finish(finished, progress, now);
      if (outcome instanceof Problem) return outcome;
      this.accept(parts, outcome?.released ?? (progress ? [progress] : []), earliest, now);
      return outcome?.earlier;
    });
    return { earlier: unlessRefused(earlier), ...(await this.stateFor(urgent)) };
  }

  status(): CollectorStatus {
    const { senders, memo } = this.parts;
    const load = { storedBytes: this.journal.pagedBytes, callsPerSecond: this.#calls.perSecond(this.host.now()) };
    const arrival = this.handover.status;
    return { gapEndsAt: senders.nextGapEndsAt, forgottenThrough: memo.forgottenThrough, load, arrival };
  }

  protected sendersOf({ memo, tables }: Pick<Journal<CollectorMemo, "senders">, "memo" | "tables">): Senders {
    return new Senders(tables.senders, memo, this.plan, (name) => this.handover.requireSender(name));
  }

  protected timekeeper?(): Timekeeper;
  protected isRoutine?(progress: SourceProgress | undefined): boolean;
  protected hostForShards?(): Host;
  protected output?(): OutboxSender;
  protected abstract accept(parts: Parts, reports: SourceProgress[], earliest: number, now: number): void;
  protected abstract stateFor(urgent: boolean): CollectorState | Promise<CollectorState>;
  /** Tells the coordinator that a source is about to send. */
  protected abstract watermarkFor(source: string): Promise<number>;

  protected onAlarm(parts: Parts, now: number): void {
    // These were sent a while ago, so they do not show that the source is alive.
    const released = parts.senders.closeGaps(now, GAPS_PER_SLICE).map((progress) => ({ ...progress, belated: true }));
    if (released.length > 0) this.accept(parts, released, Infinity, now);
  }

  /** A sender that is elsewhere is refused alone, before it can fail a group. */
  #admit(sequence: Sequence | undefined): void {
    this.#calls.add(1, this.host.now());
    if (sequence) this.handover.requireSender(sequence.sender);
  }
}

function unlessRefused<T>(outcome: T | Problem): T {
  if (outcome instanceof Problem) throw outcome;
  return outcome;
}
