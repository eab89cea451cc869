CREATE TABLE events (
  Bid ROW<bidder BIGINT, date_time BIGINT>, Person ROW<date_time BIGINT>, Auction ROW<date_time BIGINT>,
  t AS TO_TIMESTAMP_LTZ(COALESCE(Bid.date_time, Auction.date_time, Person.date_time), 3),
  WATERMARK FOR t AS t - INTERVAL '4' SECOND
) WITH ('connector' = 'socket', 'format' = 'json');

CREATE VIEW bids AS SELECT Bid.bidder AS bidder, t FROM events WHERE Bid IS NOT NULL;

SELECT window_start, window_end, bidder, COUNT(*)
FROM SESSION(TABLE bids PARTITION BY bidder, DESCRIPTOR(t), INTERVAL '10' SECOND)
GROUP BY window_start, window_end, bidder
