CREATE TABLE events (
  Bid ROW<auction BIGINT, bidder BIGINT, price BIGINT, extra STRING, date_time BIGINT>, Person ROW<date_time BIGINT>, Auction ROW<date_time BIGINT>,
  t AS TO_TIMESTAMP_LTZ(COALESCE(Bid.date_time, Auction.date_time, Person.date_time), 3),
  WATERMARK FOR t AS t - INTERVAL '4' SECOND
) WITH ('connector' = 'socket', 'format' = 'json');

CREATE VIEW bids AS SELECT Bid.auction AS auction, Bid.bidder AS bidder, Bid.price AS price, Bid.date_time AS date_time, Bid.extra AS extra, t FROM events WHERE Bid IS NOT NULL;

-- A window Top-1 spares Flink the join that keeps every bid. Like maxBy, it gives one bid of several that tie.
SELECT window_end, auction, bidder, price, date_time, extra
FROM (
  SELECT *, ROW_NUMBER() OVER (PARTITION BY window_start, window_end ORDER BY price DESC) AS place
  FROM TUMBLE(TABLE bids, DESCRIPTOR(t), INTERVAL '10' SECOND)
)
WHERE place = 1
