/** For each query: the pipeline that is posted to, and a result as rows with the columns of the query's SQL. */
export const QUERIES = {
  q5: { input: "q5-counts", rowsOf: ({ end, value }) => value.auctions.map((auction) => [end, auction, value.bids]) },
  q7: {
    input: "q7",
    rowsOf: ({ end, value }) => [[end, value.auction, value.bidder, value.price, value.date_time, value.extra]],
  },
  q8: { input: "q8-activity", rowsOf: ({ start, key, value }) => [[start, Number(key), value]] },
  q11: { input: "q11", rowsOf: ({ start, end, key, value }) => [[start, end, Number(key), value]] },
};

/** Rows in a form that is equal whatever their order. */
export const sortedRows = (rows) => rows.map((row) => JSON.stringify(row)).sort();
