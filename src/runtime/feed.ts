import { SPACES } from "../engine/storage/disk.ts";
import { FIRST_FREE_SPACE, type Journal } from "../engine/storage/journal.ts";
import { Problem, show } from "../support/errors.ts";
import { NEVER } from "../time/clock.ts";
import { Actor, type ActorMemo, type Layout } from "./actor.ts";
import { emptyStream, StreamLog, type StreamMemo } from "./stream-log.ts";

export interface FeedMemo extends ActorMemo {
  /** Random, and part of every cursor, so that one from before a reset is not taken for a current one. */
  epoch: string;
  /** For each shard's outbox, the first entry not yet taken. */
  origins: Record<string, number>;
  streams: Record<string, StreamMemo>;
}

export interface FeedQuery {
  stream: string;
  /** From the oldest item kept if absent; "end" for only what is still to come. */
  after?: string;
  limit: number;
  key?: string;
}

export interface FeedPage {
  /** Each item as JSON, with the cursor that follows it. */
  items: string[];
  positions: number[];
  cursor: string;
}

/** The default sink: it keeps each stream for a while, and serves it by cursor. It calls no other object. */
export class Feed extends Actor<FeedMemo, never, FeedMemo> {
  /** Takes a shard's outbox entries, numbered from `first`, and skips those that it already has. */
  append(origin: string, first: number, parcels: Record<string, string>[]): void {
    this.transact((memo, now) => {
      const fresh = parcels.slice(Math.max(0, (memo.origins[origin] ?? 0) - first));
      if (fresh.length === 0) return;
      memo.origins[origin] = first + parcels.length;
      const blocks = Map.groupBy(fresh.flatMap(Object.entries<string>), ([stream]) => this.#admit(memo, stream));
      for (const [stream, entries] of blocks) {
        const log = this.#log(memo.streams[stream]!);
        log.append(entries.map(([, block]) => block).join("\n"), now);
        log.trim(now - this.plan.retentionMs, this.plan.retentionBytes);
      }
    });
  }

  read({ stream, after, limit, key }: FeedQuery): FeedPage {
    const { epoch, streams } = this.parts;
    const memo = streams[stream] ?? emptyStream(0);
    const member = `,"key":${JSON.stringify(key)},`;
    const matches = (item: string) => key === undefined || (item.includes(member) && JSON.parse(item).key === key);
    const { items, positions, position } = this.#log(memo).read(this.#positionOf(after, memo), limit, matches);
    // An empty feed is not stored, so its epoch is not yet fixed.
    return { items, positions, cursor: position === 0 ? "0" : `${epoch}.${position}` };
  }

  protected get layout(): Layout<FeedMemo, never> {
    return { tables: {}, emptyMemo: () => ({ epoch: this.host.randomId(), origins: {}, streams: {} }) };
  }

  protected assemble({ memo }: Journal<FeedMemo, never>): FeedMemo {
    return memo;
  }

  protected onAlarm({ streams }: FeedMemo, now: number): void {
    for (const stream of Object.values(streams))
      this.#log(stream).trim(now - this.plan.retentionMs, this.plan.retentionBytes);
  }

  /** An item may outstay its retention by a tenth, so that one alarm clears many. */
  protected schedule({ streams }: FeedMemo, now: number): number {
    const { retentionMs } = this.plan;
    const dueAt = ({ oldestAt }: StreamMemo) => {
      if (oldestAt === null) return NEVER;
      return oldestAt + retentionMs <= now ? now : oldestAt + Math.ceil(retentionMs * 1.1);
    };
    return Math.min(NEVER, ...Object.values(streams).map(dueAt));
  }

  protected dispatch(): void {}

  /** The stream that takes items meant for `stream`: `rejected`, once there is no space for another side output. */
  #admit({ streams }: FeedMemo, stream: string): string {
    const space = FIRST_FREE_SPACE + Object.keys(streams).length;
    const name = stream in streams || space < SPACES - 3 || !stream.startsWith("outputs/") ? stream : "rejected";
    streams[name] ??= emptyStream(space);
    return name;
  }

  #log(stream: StreamMemo): StreamLog {
    return new StreamLog(this.host.disk, stream);
  }

  #positionOf(cursor: string | undefined, { first, next }: StreamMemo): number {
    if (cursor === undefined) return first;
    if (cursor === "end") return next;
    const [, epoch = this.parts.epoch, digits] = /^(?:([\w-]+)\.)?(\d{1,15})$/.exec(cursor) ?? [];
    const position = Number(digits);
    if (digits === undefined || (epoch === this.parts.epoch && position > next)) {
      throw new Problem(
        400,
        `after is ${show(cursor)}, which is no cursor of this stream; use one from an earlier answer`,
      );
    }
    if (epoch === this.parts.epoch && position >= first) return position;
    const cause =
      epoch === this.parts.epoch ? `${first - position} items after it are past retention` : "the pipeline was reset";
    throw new Problem(410, `the cursor has expired: ${cause}; read without "after" to go on from the oldest item kept`);
  }
}
