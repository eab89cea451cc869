// Nexmark's queries 5, 7, 8 and 11. Each has an input of its own, so that it can be run alone.
import { type Aggregate, boundedOutOfOrderness, count, maxBy, pipeline, session, sliding, tumbling } from "tidegate";

type Person = { id: number; name: string; date_time: number };
type Auction = { id: number; seller: number; date_time: number };
type Bid = { auction: number; bidder: number; price: number; date_time: number; extra: string };
/** An event has one of the three. */
type Event = { Person?: Person; Auction?: Auction; Bid?: Bid };

export const SOURCES = ["client-0", "client-1", "client-2", "client-3"];

/** What `select` gives for each event. Like a SELECT, it names only the fields that the query needs. */
function selecting<Row extends { date_time: number }>(
  name: string,
  select: (event: Event) => Row | undefined,
  options = {},
) {
  return pipeline<Event>(name, options)
    .flatMap((event) => {
      const row = select(event);
      return row ? [row] : [];
    })
    .eventTime((row) => row.date_time)
    .watermarks(boundedOutOfOrderness("4s"), { sources: SOURCES, idleAfter: "1h" });
}

const bidCounts = selecting("q5-counts", ({ Bid }) => Bid && { auction: Bid.auction, date_time: Bid.date_time }, {
  keepResults: false,
})
  .keyBy("auction")
  .window(sliding("10s", "2s"))
  .aggregate(count());

type Leaders = { bids: number; auctions: number[] };
const leading = (a: Leaders, b: Leaders) =>
  a.bids === b.bids ? { bids: a.bids, auctions: [...a.auctions, ...b.auctions] } : a.bids > b.bids ? a : b;
/** `maxBy` would keep only one of several auctions that tie. */
const leaders: Aggregate<{ key: string | null; value: number }, Leaders, Leaders> = {
  createAccumulator: () => ({ bids: 0, auctions: [] }),
  add: (best, { key, value }) => leading(best, { bids: value, auctions: [Number(key)] }),
  merge: leading,
  getResult: (best) => best,
};

/** Hot items: every 2 s, the auctions with the most bids in the last 10 s. */
export const q5 = pipeline("q5").from(bidCounts).windowAll(tumbling("2s")).aggregate(leaders);

/** Highest bid: the one with the highest price in each 10 s. */
export const q7 = selecting("q7", ({ Bid }) => Bid)
  .windowAll(tumbling("10s"))
  .aggregate(maxBy("price"));

const activity = selecting<{ person: number; name?: string; date_time: number }>(
  "q8-activity",
  ({ Person, Auction }) =>
    Person
      ? { person: Person.id, name: Person.name, date_time: Person.date_time }
      : Auction && { person: Auction.seller, date_time: Auction.date_time },
).share();

/** New users: those who signed up and opened an auction in the same 10 s. */
export const q8 = pipeline("q8")
  .from(activity)
  .filter(({ name }) => name !== undefined)
  .keyBy("person")
  .coGroup(
    activity,
    { where: ({ name }) => name === undefined, on: "person", window: tumbling("10s") },
    (signUps, auctions, { emit }) => {
      if (auctions.length > 0) for (const { name } of signUps) emit(name);
    },
  );

/** User sessions: how many bids each bidder made, until a pause of 10 s. */
export const q11 = selecting("q11", ({ Bid }) => Bid && { bidder: Bid.bidder, date_time: Bid.date_time })
  .keyBy("bidder")
  .window(session("10s"))
  .aggregate(count());
