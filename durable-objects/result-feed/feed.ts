import { type Erasure, erasedItems } from "../../src/protocol/erasure.ts";
import {
  type FeedApi,
  type FeedErasure,
  type FeedPage,
  type FeedQuery,
  type FeedStatus,
  SAMPLED_STREAMS,
  type TailsQuery,
} from "../../src/protocol/feed-api.ts";
import type { QueryAnswer, ResultQuery } from "../../src/protocol/query-api.ts";
import type { Journal } from "../../src/storage/journal.ts";
import { LIMITS } from "../../src/support/limits.ts";
import { Actor } from "../base/actor.ts";
import { eraseSlice } from "./erasure.ts";
import { answerQuery } from "./query/answer.ts";
import { ResultStore, storeMemoFor } from "./query/result-store.ts";
import { readPage } from "./read-page.ts";
import { Blobs } from "./sorted/blobs.ts";
import { FEED_SCHEMA, type FeedMemo, type FeedTable, STORE_SPACE } from "./state.ts";
import { Streams } from "./streams.ts";
import { tailOf } from "./tail.ts";

interface Parts {
  memo: FeedMemo;
  streams: Streams;
  store: ResultStore;
}

/** As an outbox's next entry, it is past all that can come. */
const CLOSED = Number.MAX_SAFE_INTEGER;

/** The stored streams, and the store that queries read. It calls no other object. */
export class Feed extends Actor<FeedMemo, FeedTable, Parts> implements FeedApi {
  protected readonly schema = FEED_SCHEMA;

  append(origin: string, first: number, entries: Record<string, string>[]): void {
    this.transact(({ memo, streams, store }, now) => {
      const fresh = entries.slice(Math.max(0, (memo.origins[origin] ?? 0) - first));
      if (fresh.length === 0) return;
      memo.origins[origin] = first + entries.length;
      for (const [name, lines] of streams.sort(fresh)) {
        streams.get(name).append(lines, now);
        if (name === "results") store.noteAppended(lines.length, now);
        this.#trim(name, now);
      }
    });
  }

  restart(closed: string[]): void {
    const before = Object.entries(this.parts.memo.origins).flatMap(([origin, next]) => (next === CLOSED ? origin : []));
    this.maintenance().wipe();
    this.transact(({ memo }) => {
      for (const origin of [...before, ...closed].slice(-LIMITS.shards)) memo.origins[origin] = CLOSED;
    });
  }

  read(query: FeedQuery): FeedPage {
    const { memo, streams } = this.parts;
    return readPage(streams.get(query.stream), memo.epoch, query);
  }

  query(query: ResultQuery, open: string[]): QueryAnswer | "behind" {
    if (this.parts.store.isBehind) this.transact(({ store }, now) => store.update(now));
    const { store } = this.parts;
    return store.isBehind ? "behind" : answerQuery(store.view(open), query);
  }

  status(query?: TailsQuery): FeedStatus {
    const { memo, streams, store } = this.parts;
    const tails =
      query && SAMPLED_STREAMS.map((name) => tailOf(streams.get(name), memo.epoch, name, query[name], query.key));
    return { activity: this.activity(), store: store.use, tails };
  }

  erase(erasure: Erasure, progress?: FeedErasure): FeedErasure | undefined {
    if (this.journal.isNew) return undefined;
    const ownKey = erasure.owners.includes(this.plan.name) ? erasure.key : undefined;
    const isErased = erasedItems(this.host.topology, this.plan, erasure);
    return this.transact((parts, now) => {
      const next = eraseSlice(parts, ownKey, isErased, progress);
      if (!next) this.journal.discardLog(now);
      return next;
    });
  }

  /** It changes when the pipeline is reset. */
  epoch(): string {
    return this.parts.memo.epoch;
  }

  protected assemble({ memo, tables }: Journal<FeedMemo, FeedTable>): Parts {
    const { disk, caches } = this.host;
    memo.store ??= storeMemoFor(memo.streams.results);
    const streams = new Streams(memo.streams, disk, tables.pieces, this.plan.retention);
    const blobs = new Blobs(disk, STORE_SPACE, caches.pages);
    return { memo, streams, store: new ResultStore(memo.store, this.plan, blobs, () => streams.get("results")) };
  }

  protected onAlarm({ streams }: Parts, now: number): void {
    for (const name of streams.names) this.#trim(name, now);
  }

  protected schedule({ streams, store }: Parts, now: number): number {
    const trims = streams.names.map((name) => streams.get(name).trimsAt(now));
    return Math.min(store.updatesAt(now), ...trims);
  }

  protected dispatch(): void {}

  /** The store takes results before their stream drops them. */
  #trim(name: string, now: number): void {
    const { streams, store } = this.parts;
    if (name === "results") store.update(now);
    streams.get(name).trim(now, name === "results" ? store.needsFrom : undefined);
  }
}
