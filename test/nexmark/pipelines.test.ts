import assert from "node:assert/strict";
import { test } from "node:test";
import { testPipeline } from "tidegate/testing";
import { q5, q5keyed, q7, q8, q8join, q8keyed, q11, SOURCES } from "../../bench/nexmark/pipelines.ts";
import { QUERIES, sortedRows } from "../../bench/nexmark/queries.ts";
import { seeded } from "../support/random.ts";

const START = 1_700_000_000_000;

/** Two minutes of events, few enough for counts to tie and for sessions to end. No two prices are equal. */
function someEvents() {
  const random = seeded(19);
  return Array.from({ length: 600 }, (_, index) => {
    const date_time = START + 200 * index + random.int(0, 3000);
    const person = () => Math.floor(index / 10) + random.int(0, 3);
    if (index % 10 === 0) return { Person: { id: index / 10, name: `name ${index}`, date_time } };
    if (index % 10 < 3) return { Auction: { id: index, seller: person(), date_time } };
    const price = 1000 * random.int(1, 999) + index;
    return { Bid: { auction: random.int(1, 12), bidder: random.int(1, 30), price, date_time, extra: `x${index}` } };
  });
}

const events = someEvents();
const [people, auctions, bids] = ["Person", "Auction", "Bid"].map((kind) =>
  events.flatMap((event) => event[kind] ?? []),
);
const startOf = ({ date_time }) => date_time - (date_time % 10_000);
const groups = (items, keyOf) => [...Map.groupBy(items, keyOf)];

const PLAIN = {
  q5: () =>
    Array.from({ length: 70 }, (_, index) => START + 2000 * index).flatMap((end) => {
      const within = bids.filter(({ date_time }) => date_time >= end - 10_000 && date_time < end);
      const counts = groups(within, (bid) => bid.auction).map(([auction, own]) => [end, auction, own.length]);
      return counts.filter(([, , count]) => counts.every(([, , other]) => other <= count));
    }),
  q7: () =>
    groups(bids, startOf).map(([start, own]) => {
      const [{ auction, bidder, price, date_time, extra }] = own.sort((a, b) => b.price - a.price);
      return [start + 10_000, auction, bidder, price, date_time, extra];
    }),
  q8: () =>
    people
      .filter((person) => auctions.some((each) => each.seller === person.id && startOf(each) === startOf(person)))
      .map((person) => [startOf(person), person.id, person.name]),
  q11: () =>
    groups(bids, (bid) => bid.bidder).flatMap(([bidder, own]) => {
      const sessions = [];
      for (const time of own.map((bid) => bid.date_time).sort((a, b) => a - b)) {
        const [start, , , count] = time <= sessions.at(-1)?.[1] ? sessions.pop() : [time, 0, 0, 0];
        sessions.push([start, time + 10_000, bidder, count + 1]);
      }
      return sessions;
    }),
};

for (const [name, { sql, rowsOf }] of Object.entries(QUERIES)) {
  test(`Nexmark's ${name} gives what a plain computation gives`, async () => {
    const harness = testPipeline({ q5, q5keyed, q7, q8, q8join, q8keyed, q11 }[name]);
    for (let batch = 0; batch < events.length / 50; batch++) {
      const source = SOURCES[batch % SOURCES.length];
      await harness.send(events.slice(50 * batch, 50 * (batch + 1)), { source });
    }
    await harness.advance("end");
    const expected = PLAIN[sql]();
    assert.ok(expected.length >= 12, `only ${expected.length} rows are expected`);
    assert.deepEqual(sortedRows((await harness.results()).flatMap(rowsOf)), sortedRows(expected));
  });
}
