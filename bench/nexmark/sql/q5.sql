CREATE TABLE events (
  Bid ROW<auction BIGINT, date_time BIGINT>, Person ROW<date_time BIGINT>, Auction ROW<date_time BIGINT>,
  t AS TO_TIMESTAMP_LTZ(COALESCE(Bid.date_time, Auction.date_time, Person.date_time), 3),
  WATERMARK FOR t AS t - INTERVAL '4' SECOND
) WITH ('connector' = 'socket', 'format' = 'json');

CREATE VIEW bids AS SELECT Bid.auction AS auction, t FROM events WHERE Bid IS NOT NULL;

CREATE VIEW counts AS
SELECT window_start, window_end, auction, COUNT(*) AS bids
FROM HOP(TABLE bids, DESCRIPTOR(t), INTERVAL '2' SECOND, INTERVAL '10' SECOND)
GROUP BY window_start, window_end, auction;

SELECT c.window_end, c.auction, c.bids
FROM counts c
JOIN (SELECT window_start, window_end, MAX(bids) AS most FROM counts GROUP BY window_start, window_end) m
ON c.window_start = m.window_start AND c.window_end = m.window_end AND c.bids >= m.most
