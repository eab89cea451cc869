import { Packer } from "../engine/batch.ts";
import { isCoordinated, type Plan } from "../pipeline/plan.ts";
import { type GroupedSize, groupedSizeOf } from "../protocol/batch-sizes.ts";
import type { Arrival, RequestFacts, Sequence, SourceProgress } from "../protocol/coordinator-api.ts";
import type { Runtime } from "../protocol/runtime.ts";
import { type BatchId, idOfSender, TRY_MS } from "../protocol/shard-api.ts";
import type { Share } from "../protocol/shares.ts";
import { Spare } from "../support/spare.ts";
import { START_OF_TIME } from "../time/clock.ts";
import type { InputRecords } from "./extract.ts";
import { factsOf } from "./request-facts.ts";
import { type Piece, Split } from "./split.ts";

export interface Batch {
  records: InputRecords;
  /** Remarks on the records once they have been read, to pass on to the sender. */
  notes?(): readonly string[] | undefined;
  source: string;
  /** Makes a retry safe. */
  sequence?: Sequence;
  /** The source's own watermark, to take effect after the batch. */
  watermark?: number;
  /** By the sender's clock. */
  sentAt?: number;
  wait?: boolean;
  /** Events of any other key are rejected. */
  onlyKey?: string;
  /** For `.enrich`. */
  request?: Partial<RequestFacts>;
}

/** Enough to tell one batch's tries apart. It is stored for every batch. */
const NAME_CHARS = 4;

const spare = new Spare();

/** One request's try of a batch. The batch is split as it arrived, and again if an earlier try fixed another arrival. */
export class Attempt {
  readonly runtime: Runtime;
  readonly plan: Plan;
  readonly batch: Batch;
  readonly name: string;
  /** What the shards know the batch by, if it has no `seq`. It serves the edge's own retries. */
  readonly ownId: BatchId;
  #split!: Split;
  #first!: Piece;
  #rest!: AsyncGenerator<Piece, undefined>;

  static async begin(runtime: Runtime, plan: Plan, batch: Batch): Promise<Attempt> {
    const attempt = new Attempt(runtime, plan, batch);
    await attempt.splitAs(arrivalOf(plan, batch, runtime.now()));
    spare.renew(() => [
      new Split(plan, { records: [], source: "", sender: "" }, { receivedAt: runtime.now(), skewMs: 0 }),
      new Packer(),
    ]);
    return attempt;
  }

  private constructor(runtime: Runtime, plan: Plan, batch: Batch) {
    const random = runtime.randomId();
    this.runtime = runtime;
    this.plan = plan;
    this.batch = batch;
    this.name = random.slice(-NAME_CHARS);
    this.ownId = { sender: `~${random}`, ticket: 0, floor: 0, keepUntil: runtime.now() + TRY_MS };
  }

  get split(): Split {
    return this.#split;
  }

  get arrival(): Arrival {
    return this.#split.extractor.arrival;
  }

  /** Whose collector takes the batch. */
  get sender(): string {
    return this.batch.sequence?.sender ?? this.ownId.sender;
  }

  /** The whole batch, unless it is too large to go with others. */
  get whole(): { shares: Share[]; size: GroupedSize } | undefined {
    const { isComplete, extractor, events, rejectedCount } = this.#split;
    const { shares, chars } = this.#first;
    // An event that was dropped before it was dated costs the collector nothing.
    const size = groupedSizeOf(Math.max(extractor.timestamps.length, events) + rejectedCount, chars);
    return isComplete && size ? { shares, size } : undefined;
  }

  /** Correcting for the sender's clock must not carry its watermark past `maxFuture`. */
  get statedWatermark(): number | undefined {
    const { watermark } = this.batch;
    const { receivedAt, skewMs } = this.arrival;
    if (watermark === undefined || skewMs === 0) return watermark;
    return Math.min(watermark + skewMs, receivedAt + this.plan.watermarks.maxFutureMs);
  }

  /** What the batch says of its source, once it has been read to its end. */
  get progress(): SourceProgress | undefined {
    if (!hasSources(this.plan)) return undefined;
    const { extractor, accepted, rejected } = this.#split;
    const refusal = accepted === 0 && rejected[0] && { refusal: rejected[0].reason };
    const watermark = Math.max(extractor.watermark, this.statedWatermark ?? START_OF_TIME);
    return { source: this.batch.source, watermark, ...extractor.sightings, ...refusal };
  }

  /** Reads as far as the first piece, which tells how large the batch is. */
  async splitAs(arrival: Arrival): Promise<void> {
    const { records, source, sequence, onlyKey } = this.batch;
    const sender = sequence ? idOfSender(sequence.sender) : this.ownId.sender;
    this.#split = new Split(this.plan, { records, source, sender, onlyKey }, arrival);
    this.#rest = this.#split.pieces();
    this.#first = (await this.#rest.next()).value!;
  }

  async *pieces(): AsyncGenerator<Piece> {
    yield this.#first;
    yield* this.#rest;
  }

  /** For a batch that the shards already have: only its rejected lines are wanted, as its first try saw them. */
  async reread(arrival: Arrival): Promise<void> {
    await this.splitAs({ ...this.arrival, ...arrival });
    for await (const _piece of this.#rest);
  }
}

export function hasSources(plan: Plan): boolean {
  return isCoordinated(plan) && plan.time.domain === "event";
}

function arrivalOf(plan: Plan, { sentAt, source, request }: Batch, receivedAt: number): Arrival {
  const offMs = sentAt === undefined ? 0 : receivedAt - sentAt;
  const skewMs = Math.abs(offMs) > plan.watermarks.correctSkewOverMs ? offMs : 0;
  return { receivedAt, skewMs, ...(plan.enrich && { request: factsOf({ ...request, source }) }) };
}
