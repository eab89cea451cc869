SET table.exec.mini-batch.enabled=false;

-- Mini-batches only slow this query. Bids are not read, and so do not move the watermark.
CREATE TABLE events (
  Person ROW<id BIGINT, name STRING, date_time BIGINT>, Auction ROW<seller BIGINT, date_time BIGINT>,
  t AS TO_TIMESTAMP_LTZ(COALESCE(Auction.date_time, Person.date_time, 0), 3),
  WATERMARK FOR t AS t - INTERVAL '4' SECOND
) WITH ('connector' = 'socket', 'format' = 'json');

CREATE VIEW people AS SELECT Person.id AS id, Person.name AS name, t FROM events WHERE Person IS NOT NULL;
CREATE VIEW auctions AS SELECT Auction.seller AS seller, t FROM events WHERE Auction IS NOT NULL;

SELECT p.window_start, p.id, p.name
FROM (
  SELECT window_start, window_end, id, name FROM TUMBLE(TABLE people, DESCRIPTOR(t), INTERVAL '10' SECOND)
) p
JOIN (
  SELECT window_start, window_end, seller FROM TUMBLE(TABLE auctions, DESCRIPTOR(t), INTERVAL '10' SECOND)
  GROUP BY window_start, window_end, seller
) a
ON p.window_start = a.window_start AND p.window_end = a.window_end AND p.id = a.seller
