// Nexmark's queries 5, 7, 8 and 11. Each has an input of its own, so that it can be run alone.
import {
  type Aggregate,
  boundedOutOfOrderness,
  count,
  maxBy,
  mostFrequent,
  type PipelineOptions,
  pipeline,
  type Stream,
  session,
  sliding,
  tumbling,
} from "tidegate";

type Person = { id: number; name: string; date_time: number };
type Auction = { id: number; seller: number; date_time: number };
type Bid = { auction: number; bidder: number; price: number; date_time: number; extra: string };
/** An event has one of the three. */
type Event = { Person?: Person; Auction?: Auction; Bid?: Bid };

export const SOURCES = ["client-0", "client-1", "client-2", "client-3"];

const events = (name: string, options: PipelineOptions<Event> = {}) => dated(pipeline<Event>(name, options));
const dated = (stream: Stream<Event>) =>
  stream
    .eventTime(({ Person, Auction, Bid }) => (Bid ?? Auction ?? Person)?.date_time)
    .watermarks(boundedOutOfOrderness("4s"), { sources: SOURCES, idleAfter: "1h" });

/** Hot items: every 2 s, the auctions with the most bids in the last 10 s. */
export const q5 = events("q5")
  .flatMap(({ Bid }) => (Bid ? [{ auction: Bid.auction }] : []))
  .windowAll(sliding("10s", "2s"))
  .aggregate(mostFrequent(Number.MAX_SAFE_INTEGER, "auction"), (ranked) => ({
    bids: ranked[0].count,
    auctions: ranked.filter((each) => each.count === ranked[0].count).map(({ value }) => Number(value)),
  }));

const bidCounts = events("q5-counts", { keepResults: false })
  .flatMap(({ Bid }) => (Bid ? [{ auction: Bid.auction }] : []))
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

/** The same in two steps, so that the counting is spread over the shards. */
export const q5keyed = pipeline("q5keyed").from(bidCounts).windowAll(tumbling("2s")).aggregate(leaders);

/** Highest bid: the one with the highest price in each 10 s. */
export const q7 = events("q7")
  .windowAll(tumbling("10s"))
  .aggregate(maxBy(({ Bid }) => Bid?.price));

const withoutBids = (name: string, options?: PipelineOptions<Event>) =>
  dated(pipeline<Event>(name, options).filter({ Bid: null }));

/** New users: those who signed up and opened an auction in the same 10 s. Of an auction, only its seller's id is kept. */
export const q8 = withoutBids("q8")
  .map(({ Person, Auction }) => (Person ? { id: Person.id, name: Person.name } : Auction!.seller))
  .windowAll(tumbling("10s"))
  .process((activity) => {
    const all = [...activity];
    const sellers = new Set(all.filter((each) => typeof each === "number"));
    return all.filter((each) => typeof each === "object" && sellers.has(each.id));
  });

/** The same for each person, so that it can be spread over shards. It has one, as Flink has one slot. */
export const q8keyed = withoutBids("q8keyed", { shards: 1 })
  .map(({ Person, Auction }) => (Person ? { id: Person.id, name: Person.name } : { id: Auction?.seller }))
  .keyBy("id")
  .window(tumbling("10s"))
  .process((activity) => {
    if (activity.length < 2) return;
    // A person signs up once, so any other event is an auction.
    for (const { name } of activity) if (name !== undefined) return name;
  });

const activity = withoutBids("q8-activity")
  .map(({ Person, Auction }) => (Person ? { id: Person.id, name: Person.name } : { seller: Auction?.seller }))
  .share();

/** The same as a join, on the usual four shards. */
export const q8join = pipeline("q8join")
  .from(activity)
  .filter({ seller: null })
  .keyBy("id")
  .coGroup(activity, { where: { id: null }, on: "seller", window: tumbling("10s") }, (signUps, auctions, { emit }) => {
    if (auctions.length > 0) for (const { name } of signUps) emit(name);
  });

/** User sessions: how many bids each bidder made, until a pause of 10 s. */
export const q11 = events("q11")
  .flatMap(({ Bid }) => (Bid ? [{ bidder: Bid.bidder }] : []))
  .keyBy("bidder")
  .window(session("10s"))
  .aggregate(count());
