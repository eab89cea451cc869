import assert from "node:assert/strict";
import { test } from "node:test";
import { count, pipeline, tumbling } from "tidegate";
import { seeded } from "../support/random.ts";
import { DAY, LoneFeed, result, times } from "./support.ts";

const feedWith = (options = {}) =>
  new LoneFeed(pipeline("p", options).ingestionTime().keyBy("k").window(tumbling(10)).aggregate(count()));
const compare = (a, b) => Number(a > b) - Number(a < b);

const KEYS = ["", " ", "a", "a b", "a\tb", "a\nb", "a\0", "a\x1f", "a!", "ab", "é", "\uffff", "😀", '"', "10", "9"];

/** What a query must answer, worked out the slow way from each window's last firing. */
function expected(firings, { key, from = -Infinity, to = Infinity, latest, sortBy, order }) {
  const sign = order === "desc" ? -1 : 1;
  let items = [...firings.values()]
    .flat()
    .filter((item) => (key === undefined || item.key === key) && item.start >= from && item.start < to)
    .sort((a, b) => a.start - b.start || compare(a.key, b.key) || (a.index ?? 0) - (b.index ?? 0));
  const newest = new Map(items.map((item) => [item.key, item.start]));
  if (latest) items = items.filter((item) => item.start === newest.get(item.key));
  if (sortBy) return items.sort((a, b) => sign * (a.value.n - b.value.n));
  return sign < 0 ? items.reverse() : items;
}

test("through revisions, merges, evictions and erasures, every query agrees with a plain list", () => {
  const random = seeded(1);
  const pick = (list) => list[random.int(0, list.length - 1)];
  const feed = feedWith();
  const firings = new Map();
  const brief = (items) => items.map(({ key, start, index, value }) => [key, start, index, value.n]);
  let checked = 0;
  for (let step = 0; step < 300; step++) {
    const items = times(random.int(1, 40), () => {
      const [key, start] = [pick(KEYS), 10 * random.int(-100, 100)];
      const revision = (firings.get(`${key}/${start}`)?.[0].revision ?? -1) + 1;
      const firing = times(random.int(1, 3), (index) => {
        const value = { n: random.int(0, 50), padding: "x".repeat(900) };
        return result(key, start, value, { revision, ...(index > 0 && { index }) });
      });
      firings.set(`${key}/${start}`, firing);
      return firing;
    }).flat();
    // A firing's values may come in two calls.
    for (const part of [items.splice(0, random.int(1, items.length)), items]) if (part.length > 0) feed.append(part);
    if (random.chance(0.1)) feed.evict();
    if (random.chance(0.02)) {
      const key = pick(KEYS);
      assert.equal(feed.eraseSlice(key), undefined);
      for (const [name, [first]] of firings) if (first.key === key) firings.delete(name);
    }
    if (step % 4 > 0) continue;
    const maybe = (value) => (random.chance(0.5) ? value : undefined);
    const query = {
      ...{ key: maybe(pick(KEYS)), from: maybe(random.int(-600, 0)), to: maybe(random.int(0, 600)) },
      ...{ latest: maybe(true), sortBy: maybe("value.n"), order: maybe("desc") },
    };
    const wanted = brief(expected(firings, query));
    const limit = 1 + Math.floor(wanted.length / random.int(1, 4));
    assert.deepEqual(brief(feed.query({ ...query, limit })), wanted, JSON.stringify(query));
    checked += wanted.length;
  }
  assert.ok(checked > 10_000);
});

test("in a steady state the streams and the store together write little more than a row a call", (t) => {
  for (const [perCall, most] of [
    [1, 1.1],
    [8, 1.5],
  ]) {
    const feed = feedWith({ retention: { bytes: 530_000 } });
    const send = (call) => {
      feed.append(times(perCall, (at) => result(`visitor-${(call * perCall + at) * 7919}`, call, { n: 1, total: 1 })));
      feed.elapse(1000);
    };
    times(4500, send);
    assert.throws(() => feed.read({ after: "0" }), { status: 410 }, "the stream is being trimmed");
    const before = feed.usage.written;
    times(3000, (call) => send(4500 + call));
    const rows = (feed.usage.written - before) / 3000;
    t.diagnostic(`${perCall} results a call: ${rows.toFixed(2)} rows`);
    assert.ok(rows <= most, `${rows} rows for ${perCall} results`);
  }
});

test("daily totals outlive the stream's week, go after 400 days, and leave no alarm", () => {
  const feed = feedWith();
  for (let day = 0; day < 500; day++) {
    feed.append([result("a", day * DAY, day)]);
    feed.elapse(DAY);
  }
  assert.ok(feed.read({}).items.length <= 8);
  const days = feed.query({ key: "a" }).map(({ value }) => value);
  assert.deepEqual(
    days,
    times(days.length, (index) => 500 - days.length + index),
  );
  assert.ok(days.length >= 399 && days.length <= 450, `${days.length} days`);
  feed.elapse(400 * DAY);
  assert.deepEqual([feed.query(), feed.query({ latest: true }), feed.alarmAt], [[], [], null]);
});

test("a store that is kept for less time than the stream still drops its results", () => {
  const feed = feedWith({ queryRetention: { age: "1h" } });
  feed.append([result("a", 0, 1)]);
  feed.elapse(3_599_000);
  assert.equal(feed.query().length, 1);
  feed.elapse(451_000);
  assert.deepEqual([feed.query(), feed.read({}).items.length], [[], 1]);
});

test("past its size the store keeps the newest results, whole, even if the stream keeps none", () => {
  const feed = feedWith({ retention: { bytes: 1 }, queryRetention: { bytes: 400_000 } });
  for (let start = 0; start < 600; start++) feed.append([result("a", start, "x".repeat(1000))]);
  const starts = feed.query().map(({ start }) => start);
  assert.deepEqual(
    starts,
    times(starts.length, (index) => 600 - starts.length + index),
  );
  assert.equal(feed.query({ key: "a" }).length, starts.length);
  assert.ok(starts.length > 140 && feed.storedChars < 500_000, `${starts.length} in ${feed.storedChars}`);
});

test("one key's range reads a few pages of a large store, and an erasure in slices misses nothing that merges move", () => {
  const feed = feedWith();
  const padding = "x".repeat(2000);
  let window = 0;
  const append = (keys) =>
    feed.append(
      keys.map((key) => result(key, 10 * window, padding)),
      void window++,
    );
  const others = times(99, (index) => `key-${index}`);
  times(130, () => append([...others, "erase-me"]));
  feed.evict();
  const before = feed.usage.read;
  assert.equal(feed.query({ key: "key-7", from: 100, to: 200 }).length, 10);
  const [read, stored] = [feed.usage.read - before, [...feed.stored()].length];
  assert.ok(read < stored / 8, `${read} of ${stored} rows`);

  let slices = 0;
  for (let progress = feed.eraseSlice("erase-me"); progress; progress = feed.eraseSlice("erase-me", progress)) {
    times(4, () => append(others));
    feed.evict();
    slices++;
  }
  assert.ok(slices >= 2);
  assert.ok(![...feed.stored()].some((row) => row.includes("erase-me")));
  assert.equal(feed.query().length, 99 * window);
});

test("a ranking over too much is refused with the remedy, and one over less is answered", () => {
  const feed = feedWith();
  for (let start = 0; start < 40; start++) feed.append([result("a", start, { n: start, text: "x".repeat(1e6) })]);
  const top = { sortBy: "value.n", order: "desc", limit: 1 };
  assert.throws(() => feed.page(top), { status: 422, message: /a ranking covers .* narrow it with from and to/ });
  assert.equal(feed.page({ ...top, to: 10 }).items[0].value.n, 9);
  assert.equal(feed.page({ limit: 40 }).items.length, 5, "a page ends after about 4 MiB");
});
