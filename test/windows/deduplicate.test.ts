import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { serveLocally } from "../support/local.ts";
import { restore, save } from "../support/savepoints.ts";

const NOW = Date.UTC(2026, 2, 2);
const DAY = 86_400_000;
const timed = (options, within = undefined) =>
  t
    .pipeline("p", { shards: 1 })
    .eventTime("t")
    .watermarks(t.monotonous(), options)
    .deduplicate("id", { within })
    .keyBy("k");
const clocked = (time) => t.pipeline("p", { shards: 1 })[time]().deduplicate("id").keyBy("k");
const event = { k: "a", id: "x", t: NOW, zone: "Asia/Tokyo" };
const savedIds = async (p) => (await save(p)).filter((line) => /^\["eventIds"(?!.*filler)/.test(line)).length;

/** Each keeps the event's window open for more than three days. */
const OPEN = {
  "a month": timed().window(t.calendar("month")),
  "a month in the event's own zone": timed().window(t.calendar("month", { zone: ({ zone }) => zone })),
  "allowed lateness": timed().window(t.tumbling("1h")).allowedLateness("5d"),
  "the last of its sliding windows": timed().window(t.sliding("7d", "1h")),
  "a cumulating month": timed().window(t.cumulating(t.calendar("month"), "1d")),
  "a session that grows": timed().window(t.session("13h")),
  "a session with a maximum": timed().window(t.session("13h", { max: "10d" })),
  "a session that has been purged": timed()
    .window(t.session("13h"))
    .trigger(t.purging(t.countTrigger(1))),
  "a key's own watermark": timed({ scope: "key" }).window(t.calendar("month")),
  "a session on a key's own watermark": timed({ scope: "key" }).window(t.session("13h")),
  "ingestion time": clocked("ingestionTime").window(t.calendar("month")),
  "processing time": clocked("processingTime").window(t.calendar("month")),
};

/** Sends the event, and then another every 12 hours. Savepoints and a full log force checkpoints, where ids expire. */
async function threeDaysOn(windows) {
  const server = serveLocally(windows.aggregate(t.count()), { now: NOW });
  const p = server.pipeline("p");
  await p.send([event]);
  for (let half = 1; half <= 6; half++) {
    await server.elapse(DAY / 2);
    await p.send([{ ...event, id: half, t: server.runtime.now() }]);
    await (half % 2 ? save(p) : fillLog(p, server.runtime.now()));
  }
  return { server, p };
}

async function fillLog({ send }, now) {
  for (let batch = 0; batch < 66; batch++) await send([{ ...event, id: `filler ${now}`, t: now }], { wait: "false" });
}

for (const [name, windows] of Object.entries(OPEN)) {
  test(`an id is kept while its window is open, and then goes: ${name}`, async () => {
    const { server, p } = await threeDaysOn(windows);
    assert.equal((await p.send([event])).json.duplicates, 1);
    for (const days of [40, 8]) {
      await server.elapse(days * DAY);
      await fillLog(p, server.runtime.now());
    }
    assert.equal(await savedIds(p), 0);
  });
}

test("an id goes after a day if its window has closed, is global, or within says so", async () => {
  for (const windows of [
    timed().window(t.tumbling("1h")),
    timed().window(t.session("1h")),
    timed().countWindow(1000),
    timed({}, "1d").window(t.calendar("month")),
  ]) {
    const { p } = await threeDaysOn(windows);
    assert.ok((await savedIds(p)) <= 2);
    assert.equal((await p.send([event])).json.duplicates, undefined);
  }
});

test("a savepoint keeps an id for as long as its window is open", async () => {
  const { server, p } = await threeDaysOn(OPEN["a month"]);
  const other = serveLocally(OPEN["a month"].aggregate(t.count()), { now: server.runtime.now() + 9 * DAY }).pipeline(
    "p",
  );
  await restore(other, await save(p));
  assert.equal((await other.send([event])).json.duplicates, 1);
});
