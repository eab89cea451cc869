import { cursorAt, positionOf } from "../../src/protocol/cursor.ts";
import type { FeedApi, FeedPage, FeedQuery } from "../../src/protocol/feed-api.ts";
import { FIRST_FREE_SPACE, type Journal } from "../../src/storage/journal.ts";
import { NEVER } from "../../src/time/clock.ts";
import { Actor } from "../base/actor.ts";
import type { ActorMemo, StateSchema } from "../base/state.ts";
import { emptyStream, type Filter, StreamLog, type StreamMemo } from "./stream-log.ts";

export interface FeedMemo extends ActorMemo {
  /** Random, and part of every cursor, so that one from before a reset is not taken for a current one. */
  epoch: string;
  /** For each shard's outbox, the first entry not yet taken. */
  origins: Record<string, number>;
  streams: Record<string, StreamMemo>;
  /** When the first live reader's token expires. */
  reminder?: number;
}

const PAGE_BYTES = 4 * 1024 * 1024;
/** Each stream takes one of the disk's spaces. */
const MAX_OUTPUTS = 1000;

/** The stored streams. It calls no other object. */
export class Feed extends Actor<FeedMemo, never, FeedMemo> implements FeedApi {
  protected readonly schema: StateSchema<FeedMemo, never> = {
    tables: {},
    emptyMemo: (host) => ({ epoch: host.randomId(), origins: {}, streams: {} }),
  };

  append(origin: string, first: number, entries: Record<string, string>[]): void {
    this.transact((memo, now) => {
      const fresh = entries.slice(Math.max(0, (memo.origins[origin] ?? 0) - first));
      if (fresh.length === 0) return;
      memo.origins[origin] = first + entries.length;
      const blocks = fresh.flatMap(Object.entries<string>).map(([stream, block]) => admit(memo, stream, block));
      for (const [stream, own] of Map.groupBy(blocks, ({ stream }) => stream)) {
        const log = this.#log(memo.streams[stream]!);
        log.append(own.map(({ block }) => block).join("\n"), now);
        log.trim(now - this.plan.retentionMs, this.plan.retentionBytes);
      }
    });
  }

  read({ stream, after, limit, key, maxBytes = PAGE_BYTES }: FeedQuery): FeedPage {
    const { epoch, streams } = this.parts;
    const memo = streams[stream] ?? emptyStream(0);
    const filter = key === undefined ? undefined : keyFilter(key);
    const from = positionOf(after, epoch, memo);
    const { items, positions, position } = this.#log(memo).read(from, { limit, maxBytes, filter });
    return { items, positions, cursor: cursorAt(epoch, memo, position), more: position < memo.next };
  }

  /** It changes when the pipeline is reset. */
  epoch(): string {
    return this.parts.epoch;
  }

  /** Sets the alarm for `time`, for the object's live readers. */
  remindAt(time: number): void {
    if (time >= (this.parts.reminder ?? NEVER)) return;
    this.transact((memo) => {
      memo.reminder = time;
    });
  }

  protected assemble({ memo }: Journal<FeedMemo, never>): FeedMemo {
    return memo;
  }

  protected onAlarm(memo: FeedMemo, now: number): void {
    if ((memo.reminder ?? NEVER) <= now) delete memo.reminder;
    for (const stream of Object.values(memo.streams))
      this.#log(stream).trim(now - this.plan.retentionMs, this.plan.retentionBytes);
  }

  /** An item may be kept a tenth longer than its retention, so that one alarm clears many. */
  protected schedule({ streams, reminder = NEVER }: FeedMemo, now: number): number {
    const { retentionMs } = this.plan;
    const dueAt = ({ oldestAt }: StreamMemo) => {
      if (oldestAt === null) return NEVER;
      return oldestAt + retentionMs <= now ? now : oldestAt + retentionMs + Math.floor(retentionMs / 10);
    };
    return Math.min(reminder, ...Object.values(streams).map(dueAt));
  }

  protected dispatch(): void {}

  #log(stream: StreamMemo): StreamLog {
    return new StreamLog(this.host.disk, stream);
  }
}

function keyFilter(key: string): Filter {
  return { hint: `"key":${JSON.stringify(key)}`, matches: (item) => JSON.parse(item).key === key };
}

/** Creates a block's stream if need be. Once there is no space for another side output, its items are rejected. */
function admit(memo: FeedMemo, stream: string, block: string): { stream: string; block: string } {
  const { streams } = memo;
  const isOutput = (name: string) => name.startsWith("outputs/");
  if (!streams[stream] && isOutput(stream) && Object.keys(streams).filter(isOutput).length >= MAX_OUTPUTS) {
    const reason = JSON.stringify(`${stream} is past the limit of ${MAX_OUTPUTS} side outputs; use fewer names`);
    const reject = (item: string) => `{"id":"${JSON.parse(item).id}","reason":${reason},"item":${item}}`;
    return admit(memo, "rejected", block.split("\n").map(reject).join("\n"));
  }
  streams[stream] ??= emptyStream(FIRST_FREE_SPACE + Object.keys(streams).length);
  return { stream, block };
}
