import type { Emission } from "../engine/output.ts";
import { Rejections } from "../engine/rejections.ts";
import { lineFilterOf } from "../pipeline/input-hints.ts";
import type { Plan } from "../pipeline/plan.ts";
import type { Arrival } from "../protocol/coordinator-api.ts";
import type { Share } from "../protocol/shares.ts";
import { decode } from "../support/codec.ts";
import { messageOf, shorten } from "../support/errors.ts";
import { toJson } from "../support/json.ts";
import { LIMITS } from "../support/limits.ts";
import { BatchPart } from "./batch-part.ts";
import { type ExtractedEvent, Extractor, type InputRecord, type InputRecords, validated } from "./extract.ts";
import { type PlainBatch, shifted } from "./plain/plain-batch.ts";

export interface SplitInput {
  records: InputRecords;
  source: string;
  /** The same on every try. */
  sender: string;
  /** Events of any other key are rejected. */
  onlyKey?: string;
  /** Items and drops to record with the batch. */
  extras?: Emission[];
  filtered?: number;
}

/** Some of a batch's shares, of a bounded size. */
export interface Piece {
  shares: Share[];
  chars: number;
}

/** One pipeline that the batch feeds. */
interface Target {
  plan: Plan;
  extractor: Extractor;
  part: BatchPart;
  rejections: Rejections;
  rejectedCount: number;
}

const LISTED_REJECTIONS = 10_000;
/** The views' last parts go together up to this size. */
const PIECE_CHARS = 1024 * 1024;

/** Takes a batch's records through the stateless steps, and splits them by shard. The counts grow as it is read. */
export class Split {
  readonly extractor: Extractor;
  /** Records, and the events that came of them. */
  accepted = 0;
  events = 0;
  /** The first rejected records. */
  readonly rejected: { line: number; reason: string }[] = [];
  /** The first event that only a view could not use. */
  viewFault: string | undefined;
  /** Whether the last piece has been given. */
  isComplete = false;
  readonly #input: SplitInput;
  readonly #own: Target;
  readonly #views: Target[];
  readonly #targets: Target[];
  /** The events of the record in hand. */
  readonly #extracted: ExtractedEvent[] = [];
  #inputChars = 0;

  constructor(plan: Plan, input: SplitInput, arrival: Arrival) {
    const targetOf = (each: Plan, onlyKey?: string): Target => {
      const [extractor, part] = [new Extractor(each, arrival, onlyKey), new BatchPart(each, each.keep && viewsKey)];
      const rejections = new Rejections((emission) => target.part.emit(emission));
      const target = { plan: each, extractor, part, rejections, rejectedCount: 0 };
      return target;
    };
    // A shared input that names a key checks it once, for all its views.
    const [ownKey, viewsKey] = plan.keyOf || !plan.views ? [input.onlyKey] : [undefined, input.onlyKey];
    this.#input = input;
    this.#own = targetOf(plan, ownKey);
    this.#views = (plan.views ?? []).map((view) => targetOf(view, viewsKey));
    this.#targets = [this.#own, ...this.#views];
    this.extractor = this.#own.extractor;
    for (const emission of input.extras ?? []) this.#own.part.emit(emission);
    this.#own.part.filtered = input.filtered ?? 0;
  }

  get rejectedCount(): number {
    return this.#own.rejectedCount;
  }

  get hasViews(): boolean {
    return this.#views.length > 0;
  }

  /** The most events that any one view could not use. */
  get rejectedByViews(): number {
    return Math.max(0, ...this.#views.map(({ rejectedCount }) => rejectedCount));
  }

  /** Remarks on aggregated fields that no event had. */
  get absences(): string[] {
    return [...new Set(this.#targets.flatMap(({ extractor }) => extractor.absentFields.remarks))];
  }

  /** Gives at least one piece. */
  async *pieces(): AsyncGenerator<Piece, undefined> {
    const { records, sender } = this.#input;
    if (records.plain && this.extractor.admits(records.plain)) {
      yield this.#acceptAll(records.plain);
      return;
    }
    const { schema } = this.#own.plan;
    const rest = records[Symbol.iterator]();
    for (let record = this.#takeUntilPause(rest); record; record = this.#takeUntilPause(rest)) {
      if (this.#targets.some(isFull)) yield* this.#fullParts();
      if (!schema || "reason" in record) {
        this.#take(record);
        continue;
      }
      let event: unknown;
      try {
        const verdict = schema["~standard"].validate(record.event);
        event = validated(verdict instanceof Promise ? await verdict : verdict);
      } catch (error) {
        this.#reject(record, messageOf(error));
        continue;
      }
      this.#extract(record, event);
    }
    // A dropped line ends a full part only if it is built, and every try must cut the batch alike.
    if (lineFilterOf(this.#own.plan)) yield* this.#fullParts();
    const dropped = records.countDropped?.() ?? 0;
    this.accepted += dropped;
    this.#own.part.filtered += dropped;
    let piece: Piece = { shares: [], chars: 0 };
    for (const { part, rejections } of this.#targets) {
      rejections.flush();
      if (piece.chars >= PIECE_CHARS) {
        yield piece;
        piece = { shares: [], chars: 0 };
      }
      piece.shares.push(...part.shares(sender, true));
      piece.chars += part.chars;
    }
    this.isComplete = true;
    yield piece;
  }

  *#fullParts(): Generator<Piece> {
    for (const target of this.#targets.filter(isFull)) {
      const { part } = target;
      target.part = part.next();
      yield { shares: part.shares(this.#input.sender, false), chars: part.chars };
    }
  }

  /**
   * Returns the first record that must wait for a new part, or may have to for its schema. The loop stands apart from
   * the generator, whose optimised code V8 throws away at every full collection.
   */
  #takeUntilPause(rest: Iterator<InputRecord>): InputRecord | undefined {
    const { schema } = this.#own.plan;
    for (let step = rest.next(); !step.done; step = rest.next()) {
      if (schema || this.#targets.some(isFull)) return step.value;
      this.#take(step.value);
    }
    return undefined;
  }

  #take(record: InputRecord): void {
    if ("reason" in record) this.#reject(record, record.reason);
    else this.#extract(record, record.event);
  }

  #extract(record: InputRecord & { event: unknown }, event: unknown): void {
    try {
      this.extractor.extract(record, event, this.#extracted);
    } catch (error) {
      this.#reject(record, messageOf(error));
      return;
    }
    this.#accept(this.#extracted);
  }

  #acceptAll({ byShard, timestamps }: PlainBatch): Piece {
    const { plan, part } = this.#own;
    const { skewMs, receivedAt } = this.extractor.arrival;
    const shiftMs = plan.time.timestampOf ? skewMs : receivedAt;
    const shares = [...byShard].map(([shard, events]) => part.shareOf(shard, shifted(events, shiftMs), true));
    this.accepted = this.events = timestamps.length;
    this.isComplete = true;
    return { shares, chars: shares.reduce((total, { events }) => total + events.text.length, 0) };
  }

  #accept(extracted: ExtractedEvent[]): void {
    this.accepted++;
    this.events += extracted.length;
    this.#inputChars += extracted[0]?.text.length ?? 0;
    const { views, keep } = this.#own.plan;
    if (views && extracted.length > 0) {
      for (const event of extracted) for (const view of this.#views) this.#offer(view, event);
      if (keep) this.#own.part.take(extracted);
      else while (extracted.length > 0) extracted.pop();
    } else this.#own.part.take(extracted);
  }

  #offer(view: Target, { line, timestamp, nanos, text, event }: ExtractedEvent): void {
    const record = { line, timestamp, nanos, text, event };
    const extracted: ExtractedEvent[] = [];
    try {
      // A view's own steps may change the event, which the other views must not see.
      view.extractor.extract(record, view.extractor.stepsMayChangeEvents ? decode(text) : event, extracted);
      view.part.take(extracted);
    } catch (error) {
      this.viewFault ??= `view "${view.plan.name}" could not use line ${line}: ${messageOf(error)}`;
      this.#record(view, record, messageOf(error));
    }
  }

  #reject(record: InputRecord, reason: string): void {
    if (this.rejected.length < LISTED_REJECTIONS) this.rejected.push({ line: record.line, reason });
    this.#record(this.#own, record, reason);
  }

  #record(target: Target, record: InputRecord, reason: string): void {
    const text = textOf(record);
    target.rejectedCount++;
    if (target === this.#own) this.#inputChars += text?.length ?? 0;
    target.rejections.add(
      { reason, source: this.#input.source, line: record.line, text },
      text ?? "",
      this.#inputChars,
    );
  }
}

function isFull({ part }: Target): boolean {
  return part.isFull;
}

/** As much of a rejected record as can be kept. */
function textOf(record: InputRecord): string | undefined {
  try {
    const text = record.text ?? ("event" in record ? toJson(record.event) : undefined);
    return text && shorten(text, LIMITS.eventChars);
  } catch {
    return undefined;
  }
}
