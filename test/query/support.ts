import { Feed } from "../../durable-objects/result-feed/feed.ts";
import { checkQuery } from "../../src/edge/query/parameters.ts";
import { createCaches } from "../../src/storage/cache.ts";
import { Disk } from "../../src/storage/disk.ts";
import { MemoryRows } from "../../src/storage/memory-rows.ts";

export const DAY = 86_400_000;

/** A feed alone, which is handed results as a shard would. It counts rows as Cloudflare bills them. */
export class LoneFeed {
  now = Date.UTC(2026, 0, 1);
  alarmAt = null;
  usage = { written: 0, read: 0 };
  #rows = new MemoryRows();
  #plan;
  #feed;
  #entries = 0;

  constructor({ plan }) {
    this.#plan = plan;
    this.evict();
  }

  evict() {
    const [rows, { usage }] = [this.#rows, this];
    const disk = new Disk({
      get: (id) => ++usage.read && rows.get(id),
      firstId: (from, to) => rows.firstId(from, to),
      put: (id, bytes) => ++usage.written && rows.put(id, bytes),
      delete(from, to) {
        for (let id = rows.firstId(from, to); id !== undefined; id = rows.firstId(id + 1, to)) usage.written++;
        rows.delete(from, to);
      },
      atomically: (work) => rows.atomically(work),
    });
    const setAlarm = (time) => {
      usage.written++;
      this.alarmAt = time;
    };
    const host = { disk, caches: createCaches(), now: () => this.now, randomId: () => "epoch", setAlarm };
    this.#feed = new Feed({ ...host, topology: { plans: [this.#plan] }, alarmSpacingMs: 0, warn: fail }, this.#plan, 0);
  }

  append(items, stream = "results") {
    const lines = items.map((item, index) => JSON.stringify({ id: `shard-${this.#entries}-${index}`, ...item }));
    this.#feed.append("shard", this.#entries++, [{ [stream]: lines.join("\n") }]);
  }

  elapse(ms) {
    const until = this.now + ms;
    while (this.alarmAt !== null && this.alarmAt <= until) {
      [this.now, this.alarmAt] = [Math.max(this.now, this.alarmAt), null];
      this.#feed.alarm();
    }
    this.now = until;
  }

  page(options = {}) {
    const { items, cursor } = this.#feed.query(checkQuery(this.#plan, options), []);
    return { items: items.map((item) => JSON.parse(item)), cursor };
  }

  /** Every page of a query. */
  query(options = {}) {
    const items = [];
    for (let page = this.page(options); page.cursor; page = this.page({ ...options, after: page.cursor })) {
      items.push(...page.items);
    }
    return items;
  }

  read = (query) => this.#feed.read({ stream: "results", limit: 10_000, ...query });
  eraseSlice = (key, progress) => this.#feed.erase({ key, owners: [this.#plan.name] }, progress);

  /** Every stored row, as text. */
  *stored() {
    const next = (from) => this.#rows.firstId(from, Number.MAX_SAFE_INTEGER);
    for (let id = next(0); id !== undefined; id = next(id + 1)) yield Buffer.from(this.#rows.get(id)).toString();
  }

  get storedChars() {
    return [...this.stored()].reduce((sum, { length }) => sum + length, 0);
  }
}

function fail(error) {
  throw error;
}

export const result = (key, start, value, more = {}) => ({
  ...{ key, start, end: start + 10, value, timing: "onTime", revision: 0 },
  ...more,
});

export const times = (length, make) => Array.from({ length }, (_, index) => make(index));
