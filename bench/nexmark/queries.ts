const hotItems = ({ end, value }) => value.auctions.map((auction) => [end, auction, value.bids]);
const newUsers = ({ start, key, value }) => [[start, Number(key), value]];
const highestBid = ({ end, value: { Bid } }) => [[end, Bid.auction, Bid.bidder, Bid.price, Bid.date_time, Bid.extra]];

/** For each pipeline: the one that is posted to, its file in ./sql, and a result as rows with that query's columns. */
export const QUERIES = {
  q5: { input: "q5", sql: "q5", rowsOf: hotItems },
  q5keyed: { input: "q5-counts", sql: "q5", rowsOf: hotItems },
  q7: { input: "q7", sql: "q7", rowsOf: highestBid },
  q8: { input: "q8", sql: "q8", rowsOf: ({ start, value }) => value.map(({ id, name }) => [start, id, name]) },
  q8keyed: { input: "q8keyed", sql: "q8", rowsOf: newUsers },
  q8join: { input: "q8-activity", sql: "q8", rowsOf: newUsers },
  q11: { input: "q11", sql: "q11", rowsOf: ({ start, end, key, value }) => [[start, end, Number(key), value]] },
};

/** Rows in a form that is equal whatever their order. */
export const sortedRows = (rows) => rows.map((row) => JSON.stringify(row)).sort();
