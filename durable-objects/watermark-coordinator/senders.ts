import type { Plan } from "../../src/pipeline/plan.ts";
import type { Arrival, Claim, Finish, Sequence } from "../../src/protocol/coordinator-api.ts";
import { idOfSender, SENDER_MEMORY_MS, TRY_MS } from "../../src/protocol/shard-api.ts";
import type { Tally } from "../../src/protocol/tally.ts";
import type { Table } from "../../src/storage/table.ts";
import { Problem, show } from "../../src/support/errors.ts";
import { NEVER } from "../../src/time/clock.ts";
import type { Progress } from "../../src/time/sources.ts";
import { History } from "./history.ts";
import {
  decodeSender,
  emptySender,
  encodeSender,
  type FinishedBatch,
  type MissingRange,
  type SenderRecord,
} from "./sender-record.ts";
import { addWaiting, countWaiting, hasOtherGap, release } from "./waiting-runs.ts";

/** How many of a sender's finished batches can be told from other content. */
export const BATCHES_REMEMBERED = 256;
/** How many later batches an unfinished one may be behind, and how many gaps are kept open. */
export const MAX_BACKLOG = 1024;
const MAX_RECORD_CHARS = 4 * 1024 * 1024;
/** For a pipeline whose sources never go idle. */
const LONGEST_GAP_MS = 3_600_000;
/** However full the table is, a sender is kept this long, so that no batch is forgotten while it is being tried. */
const LEAST_MEMORY_MS = 600_000;

const MAX_SAVED = { senders: 2048, chars: 2048 };

const [GAP_ENDS_AT, EXPIRES_AT] = [0, 1];
export const SENDERS_TABLE = { number: 0, orders: 2, expiresBy: EXPIRES_AT } as const;

export interface SendersMemo {
  tickets: number;
  /** Senders that last spoke at this time or before may have been dropped for room. */
  forgottenThrough?: number;
}

export interface Finished {
  /** What this same try was told, if its call came twice. The shards may have dropped their receipts since. */
  own?: Tally;
  /** The progress that may now count. */
  released: Progress[];
  /** What came of the batch, if another request finished it first. */
  earlier?: Tally;
}

/** A sender's record, with its histories open. */
interface Sender {
  name: string;
  record: SenderRecord;
  chars: number;
  done: History<FinishedBatch>;
  missing: History<MissingRange>;
}

const DONE = { firstSlot: 1, items: BATCHES_REMEMBERED };
const MISSING = { firstSlot: 101, items: MAX_BACKLOG };

/**
 * Which batches each sender has sent. A number is claimed before any shard sees the batch, so other content under a
 * used number is refused with nothing counted.
 */
export class Senders {
  readonly #table: Table;
  readonly #memo: SendersMemo;
  readonly #gapMs: number;
  readonly #requireHere: (name: string) => void;
  /** Records as they were last saved, which spares decoding them. `#open` removes the one that it may change. */
  readonly #saved = new Map<string, { text: string; record: SenderRecord }>();

  /** `requireHere` refuses a sender whose record is in another object. */
  constructor(table: Table, memo: SendersMemo, plan: Plan, requireHere = (_name: string) => {}) {
    const { senderBytes, watermarks } = plan;
    const { idleAfterMs } = watermarks;
    this.#requireHere = requireHere;
    const onDrop = (expiringThrough: number) => noteForgotten(memo, expiringThrough - SENDER_MEMORY_MS);
    table.limit = { bytes: senderBytes, mostEarlyMs: SENDER_MEMORY_MS - LEAST_MEMORY_MS, onDrop };
    this.#table = table;
    this.#memo = memo;
    this.#gapMs = idleAfterMs === NEVER ? LONGEST_GAP_MS : idleAfterMs;
  }

  /** A refusal is returned, not thrown, since it changes nothing and should not fail the transaction. */
  claim({ sender: name, seq, digest }: Sequence, arrival: Arrival, now: number): Claim | Problem {
    const sender = this.#open(name, now);
    const { record } = sender;
    let open = record.open.find((batch) => batch.seq === seq);
    const done = open || seq > record.highest ? undefined : sender.done.find((batch) => batch[0] === seq);
    if ((done?.[1] ?? open?.digest ?? digest) !== digest) return otherContent(name, seq, record.highest + 1);
    if (done) return { state: "done", tally: tallyOf(done), arrival: { receivedAt: done[4], skewMs: done[5] } };
    const state = open ? "resumed" : "new";
    if (!open) {
      const crowded = countWaiting(record) >= MAX_BACKLOG || sender.chars > MAX_RECORD_CHARS;
      if (crowded && seq > record.released) {
        const detail = `too many batches wait for seq ${record.released}; send that one first`;
        return new Problem(429, detail, { retryAfter: 1 });
      }
      if (!takeNumber(sender, seq)) return tooOld(name, seq);
      open = { seq, digest, ticket: this.#memo.tickets++, ordinal: record.claims++, arrival };
      record.open.push(open);
    }
    // A batch that is still being tried, perhaps against a 429, must not time out as a gap.
    const behind = seq < record.released ? [] : record.waiting.filter((run) => run.seq > seq);
    for (const run of behind) run.since = now;
    if (state === "new" || behind.length > 0) this.#save(sender, now);
    const tickets = record.open.map(({ ticket }) => ticket);
    const id = {
      ...{ sender: idOfSender(name), ticket: open.ticket },
      ...{ floor: tickets[0]!, horizon: this.#memo.tickets, open: tickets },
      ...{ keepUntil: open.arrival.receivedAt + SENDER_MEMORY_MS, tryUntil: now + TRY_MS },
    };
    return { state, id, arrival: open.arrival, overtakes: hasOtherGap(record, seq) };
  }

  /** Notes that every shard has the batch. */
  finish({ sequence, tally, attempt = "" }: Finish, progress: Progress | undefined, now: number): Finished | Problem {
    const { sender: name, seq, digest } = sequence;
    const sender = this.#open(name, now);
    const { record } = sender;
    const open = record.open.find((batch) => batch.seq === seq && batch.digest === digest);
    if (!open) {
      const done = sender.done.find((batch) => batch[0] === seq && batch[1] === digest);
      if (!done) return tooOld(name, seq);
      const released = progress ? [{ source: progress.source, refusal: progress.refusal }] : [];
      return done[6] === attempt ? { released, own: tallyOf(done) } : { released, earlier: tallyOf(done) };
    }
    record.open.splice(record.open.indexOf(open), 1);
    const { receivedAt, skewMs } = open.arrival;
    const finished: FinishedBatch = [seq, digest, tally.late, tally.setAside, receivedAt, skewMs, attempt];
    if (tally.duplicates) finished.push(tally.duplicates);
    sender.done.push(finished);
    // Only the watermark waits for the earlier batches: that the source is alive counts at once. A generator needs its events in order.
    const { source, watermark, timestamps, events, refusal } = progress ?? {};
    const split = seq > record.released && source !== undefined;
    const held = split ? { source, watermark, belated: true, ...(events && { timestamps, events }) } : progress;
    addWaiting(record, seq, held, now);
    const released = release(record);
    this.#save(sender, now);
    return { released: split ? [{ source, refusal, ...(!events && { timestamps }) }, ...released] : released };
  }

  /** Whether none of the sender's batches with a ticket below `floor` can be tried again. */
  isSettled(name: string, floor: number, now: number): boolean {
    return stillOpen(this.#read(name).record, now).every(({ ticket }) => ticket >= floor);
  }

  /** Gives up on the numbers that have been awaited for too long, and returns the progress that they held back. */
  closeGaps(now: number, limit: number): Progress[] {
    return this.#table.due(GAP_ENDS_AT, now, limit).flatMap((name) => {
      const sender = this.#open(name, now);
      const { record } = sender;
      record.released = record.waiting.findLast(({ since }) => since + this.#gapMs <= now)?.seq ?? record.released;
      const released = release(record);
      this.#save(sender, now);
      return released;
    });
  }

  get nextGapEndsAt(): number {
    return this.#table.first(GAP_ENDS_AT)?.time ?? NEVER;
  }

  #read(name: string): Pick<Sender, "record" | "chars"> {
    this.#requireHere(name);
    const [text, saved] = [this.#table.get(name), this.#saved.get(name)];
    if (text === undefined) return { record: emptySender(), chars: 0 };
    return { record: saved?.text === text ? saved.record : decodeSender(text), chars: text.length };
  }

  #open(name: string, now: number): Sender {
    const { record, chars } = this.#read(name);
    this.#saved.delete(name);
    record.open = stillOpen(record, now);
    const home = { table: this.#table, key: name, times: [NEVER, now + SENDER_MEMORY_MS] };
    const done = new History(home, DONE, record.done, record.doneChunks);
    const missing = new History(home, MISSING, record.missing, record.missingChunks);
    return { name, record, chars, done, missing };
  }

  #save({ name, record, done, missing }: Sender, now: number): void {
    if (done.chunks > 0) record.doneChunks = done.chunks;
    if (missing.chunks > 0) record.missingChunks = missing.chunks;
    const gapEndsAt = Math.min(...record.waiting.map(({ since }) => since)) + this.#gapMs;
    const expiresAt = (gapEndsAt === NEVER ? now : Math.max(now, gapEndsAt)) + SENDER_MEMORY_MS;
    const text = encodeSender(record);
    this.#table.set(name, 0, text, [gapEndsAt, expiresAt]);
    if (this.#saved.size >= MAX_SAVED.senders) this.#saved.clear();
    if (text.length <= MAX_SAVED.chars) this.#saved.set(name, { text, record });
  }
}

export function noteForgotten(memo: SendersMemo, through: number): void {
  memo.forgottenThrough = Math.max(memo.forgottenThrough ?? through, through);
}

/** Shards keep the receipts of open claims, so a claim cannot stay open for ever. */
function stillOpen({ open, claims }: SenderRecord, now: number): SenderRecord["open"] {
  return open.filter(
    ({ ordinal, arrival }) => claims - ordinal <= MAX_BACKLOG && arrival.receivedAt + SENDER_MEMORY_MS > now,
  );
}

/** Marks a number as used. False if it already was. */
function takeNumber({ record, missing }: Sender, seq: number): boolean {
  if (seq > record.highest) {
    if (seq > record.highest + 1) missing.push([record.highest + 1, seq - 1]);
    record.highest = seq;
    return true;
  }
  return missing.replace(
    ([from, to]) => from <= seq && seq <= to,
    ([from, to]) =>
      [[from, seq - 1] as MissingRange, [seq + 1, to] as MissingRange].filter(([low, high]) => low <= high),
  );
}

function tallyOf([, , late, setAside, , , , duplicates]: FinishedBatch): Tally {
  return { late, setAside, duplicates };
}

function otherContent(name: string, seq: number, nextSeq: number): Problem {
  return new Problem(
    409,
    `sender ${show(name)} has already used seq ${seq} for other content, so none of this batch was counted; ` +
      `send it with seq ${nextSeq}, or under a new sender`,
    { nextSeq },
  );
}

function tooOld(name: string, seq: number): Problem {
  return new Problem(
    409,
    `seq ${seq} of sender ${show(name)} was used too long ago to tell whether this is the same batch; ` +
      `a sender's last ${BATCHES_REMEMBERED} batches are remembered, so retry sooner`,
    { tooOld: true },
  );
}
