import type { Arrival, Claim, Finish, Sequence, Tally } from "../../src/protocol/coordinator-api.ts";
import { SENDER_MEMORY_MS } from "../../src/protocol/shard-api.ts";
import type { Table } from "../../src/storage/table.ts";
import { decode, encode } from "../../src/support/codec.ts";
import { Problem, show } from "../../src/support/errors.ts";
import { NEVER } from "../../src/time/clock.ts";
import type { Progress } from "../../src/time/sources.ts";

/** How many of a sender's finished batches can be told from other content. */
export const BATCHES_REMEMBERED = 256;
/** How many later batches an unfinished one may be behind, and how many gaps are kept open. */
export const MAX_BACKLOG = 1024;
/** About 1 GB. */
const MAX_PAGES = 16_384;
const MAX_RECORD_CHARS = 4 * 1024 * 1024;
/** For a pipeline whose sources never go idle. */
const LONGEST_GAP_MS = 3_600_000;

const [GAP_ENDS_AT, EXPIRES_AT] = [0, 1];
export const SENDERS_TABLE = { number: 0, orders: 2, expiresBy: EXPIRES_AT } as const;

export interface Finished {
  /** The progress that may now count. */
  released: Progress[];
  /** What came of the batch, if another request finished it first. */
  earlier?: Tally;
}

type Done = [
  seq: number,
  digest: string,
  late: number,
  setAside: number,
  receivedAt: number,
  skewMs: number,
  attempt?: string,
];

interface Sender {
  highest: number;
  /** Ranges of numbers below `highest` that never came, both ends included. */
  missing: [number, number][];
  claims: number;
  open: { seq: number; digest: string; ticket: number; ordinal: number; arrival: Arrival }[];
  done: Done[];
  /** The lowest number whose progress has not been passed on. */
  released: number;
  /** Finished batches that wait for an earlier one, by number. */
  waiting: { seq: number; since: number; progress?: Progress }[];
}

/**
 * Which batches each sender has sent. A number is claimed before any shard sees the batch, so other content under a
 * used number is refused with nothing counted.
 */
export class Senders {
  readonly #table: Table;
  readonly #memo: { tickets: number };
  readonly #gapMs: number;

  constructor(table: Table, memo: { tickets: number }, idleAfterMs: number) {
    this.#table = table;
    this.#memo = memo;
    this.#gapMs = idleAfterMs === NEVER ? LONGEST_GAP_MS : idleAfterMs;
  }

  /** A refusal is returned, not thrown, since it changes nothing and should not fail the transaction. */
  claim({ sender: name, seq, digest }: Sequence, arrival: Arrival, now: number): Claim | Problem {
    const text = this.#table.get(name);
    if (text === undefined && this.#table.pageCount >= MAX_PAGES) {
      return new Problem(429, "the table of senders is full; reuse sender ids, or add relays", { retryAfter: 60 });
    }
    const sender = this.#parse(text, now);
    const done = sender.done.find((batch) => batch[0] === seq);
    let open = sender.open.find((batch) => batch.seq === seq);
    if ((done?.[1] ?? open?.digest ?? digest) !== digest) {
      return new Problem(
        409,
        `sender ${show(name)} has already used seq ${seq} for other content, so none of this batch was counted; ` +
          `send it with seq ${sender.highest + 1}, or under a new sender`,
        { nextSeq: sender.highest + 1 },
      );
    }
    if (done) {
      const [, , late, setAside, receivedAt, skewMs] = done;
      return { state: "done", tally: { late, setAside }, arrival: { receivedAt, skewMs } };
    }
    const state = open ? "resumed" : "new";
    if (!open) {
      const crowded = sender.waiting.length >= MAX_BACKLOG || (text?.length ?? 0) > MAX_RECORD_CHARS;
      if (crowded && seq > sender.released) {
        return new Problem(429, `too many batches wait for seq ${sender.released}; send that one first`, {
          retryAfter: 1,
        });
      }
      if (!takeNumber(sender, seq)) return tooOld(name, seq);
      open = { seq, digest, ticket: this.#memo.tickets++, ordinal: sender.claims++, arrival };
      sender.open.push(open);
    }
    // A batch that is still being tried, perhaps against a 429, must not time out as a gap.
    const behind = seq < sender.released ? [] : sender.waiting.filter((batch) => batch.seq > seq);
    for (const batch of behind) batch.since = now;
    if (state === "new" || behind.length > 0) this.#save(name, sender, now);
    const keepUntil = open.arrival.receivedAt + SENDER_MEMORY_MS;
    const floor = sender.open[0]!.ticket;
    const id = { sender: `:${name}`, ticket: open.ticket, floor, keepUntil, horizon: this.#memo.tickets };
    return { state, id, arrival: open.arrival, overtakes: hasOtherGap(sender, seq) };
  }

  /** Notes that every shard has the batch. */
  finish({ sequence, tally, attempt = "" }: Finish, progress: Progress | undefined, now: number): Finished | Problem {
    const { sender: name, seq, digest } = sequence;
    const sender = this.#parse(this.#table.get(name), now);
    const open = sender.open.find((batch) => batch.seq === seq && batch.digest === digest);
    if (!open) {
      const done = sender.done.find((batch) => batch[0] === seq && batch[1] === digest);
      if (!done) return tooOld(name, seq);
      const [, , late, setAside, , , finisher] = done;
      const released = progress ? [{ source: progress.source }] : [];
      return finisher === attempt ? { released } : { released, earlier: { late, setAside } };
    }
    sender.open.splice(sender.open.indexOf(open), 1);
    sender.done.push([seq, digest, tally.late, tally.setAside, open.arrival.receivedAt, open.arrival.skewMs, attempt]);
    sender.done = sender.done.slice(-BATCHES_REMEMBERED);
    const overtakes = seq > sender.released;
    // Only the watermark waits for the earlier batches: that the source is alive counts at once. A generator needs its events in order.
    const { source, watermark, timestamps, events } = progress ?? {};
    const split = overtakes && source !== undefined;
    const held = split ? { source, watermark, ...(events && { timestamps, events }) } : progress;
    sender.waiting.push({ seq, since: now, ...(held && { progress: held }) });
    sender.waiting.sort((a, b) => a.seq - b.seq);
    const released = release(sender);
    this.#save(name, sender, now);
    return { released: split ? [events ? { source } : { source, timestamps }, ...released] : released };
  }

  /** Gives up on the numbers that have been awaited for too long, and returns the progress that they held back. */
  closeGaps(now: number, limit: number): Progress[] {
    return this.#table.due(GAP_ENDS_AT, now, limit).flatMap((name) => {
      const sender = this.#parse(this.#table.get(name), now);
      sender.released = sender.waiting.findLast(({ since }) => since + this.#gapMs <= now)?.seq ?? sender.released;
      const released = release(sender);
      this.#save(name, sender, now);
      return released;
    });
  }

  get nextGapEndsAt(): number {
    return this.#table.first(GAP_ENDS_AT)?.time ?? NEVER;
  }

  #parse(text: string | undefined, now: number): Sender {
    if (text === undefined)
      return { highest: -1, missing: [], claims: 0, open: [], done: [], released: 0, waiting: [] };
    const sender = decode<Sender>(text);
    // Shards keep receipts back to the oldest open claim, so a claim cannot stay open for ever.
    sender.open = sender.open.filter(
      ({ ordinal, arrival }) => sender.claims - ordinal <= MAX_BACKLOG && arrival.receivedAt + SENDER_MEMORY_MS > now,
    );
    return sender;
  }

  #save(name: string, sender: Sender, now: number): void {
    const gapEndsAt = Math.min(...sender.waiting.map(({ since }) => since)) + this.#gapMs;
    const expiresAt = (gapEndsAt === NEVER ? now : Math.max(now, gapEndsAt)) + SENDER_MEMORY_MS;
    this.#table.set(name, 0, encode(sender), [gapEndsAt, expiresAt]);
  }
}

/** Marks a number as used. False if it already was. */
function takeNumber(sender: Sender, seq: number): boolean {
  if (seq > sender.highest) {
    if (seq > sender.highest + 1) sender.missing.push([sender.highest + 1, seq - 1]);
    sender.highest = seq;
  } else {
    const index = sender.missing.findIndex(([from, to]) => from <= seq && seq <= to);
    if (index < 0) return false;
    const [from, to] = sender.missing[index]!;
    const halves: Sender["missing"] = [
      [from, seq - 1],
      [seq + 1, to],
    ];
    sender.missing.splice(index, 1, ...halves.filter(([low, high]) => low <= high));
  }
  sender.missing = sender.missing.slice(-MAX_BACKLOG);
  return true;
}

/** Whether a batch other than `seq` is missing or unfinished. */
function hasOtherGap({ missing, open, released }: Sender, seq: number): boolean {
  const isAwaited = (other: number) => other !== seq && other >= released;
  return missing.some(([, to]) => isAwaited(to)) || open.some((batch) => isAwaited(batch.seq));
}

function release(sender: Sender): Progress[] {
  const released: Progress[] = [];
  while (sender.waiting.length > 0 && sender.waiting[0]!.seq <= sender.released) {
    const { seq, progress } = sender.waiting.shift()!;
    sender.released = Math.max(sender.released, seq + 1);
    if (progress) released.push(progress);
  }
  return released;
}

function tooOld(name: string, seq: number): Problem {
  return new Problem(
    409,
    `seq ${seq} of sender ${show(name)} was used too long ago to tell whether this is the same batch; ` +
      `a sender's last ${BATCHES_REMEMBERED} batches are remembered, so retry sooner`,
    { tooOld: true },
  );
}
