import assert from "node:assert/strict";
import { test } from "node:test";
import { count, eventTimeTrigger, maxBy, minBy, session, sliding, topN, tumbling } from "tidegate";
import { measuredFormOf } from "../../src/aggregates/measured.ts";
import { seeded } from "../support/random.ts";
import { keyed, resultsOf, run } from "../windows/common.ts";

const RANKINGS = { low: minBy("v"), high: maxBy("v"), top: topN(3, "v"), events: count() };
/** A changed `add` is run as written, on every decoded event. */
const asWritten = (aggregate) => ({ ...aggregate, add: (...given) => aggregate.add(...given) });

const changingEvents = {
  ...eventTimeTrigger(),
  ignoresEvents: false,
  onElement(event, ...rest) {
    event.id = "changed";
    return eventTimeTrigger().onElement(event, ...rest);
  },
};

test("rankings that go by the edge's numbers give what they give from whole events", async () => {
  const WINDOWS = [
    () => keyed().window(tumbling(50)),
    () => keyed().window(sliding(60, 20)),
    () => keyed().window(session(2)),
    () => keyed().window(sliding(60, 20)).trigger(changingEvents),
  ];
  for (const [seed, windows] of WINDOWS.entries()) {
    const random = seeded(seed + 1);
    const someValue = () => random.pick([undefined, null, "2", -1, 0, 1, 2, 3]);
    const events = Array.from({ length: 300 }, (_, id) => ({ id, key: "a", t: random.int(0, 400), v: someValue() }));
    const [measured, whole] = await Promise.all(
      [RANKINGS, Object.fromEntries(Object.entries(RANKINGS).map(([name, each]) => [name, asWritten(each)]))].map(
        async (record) => {
          const job = run(windows().aggregate(record));
          for (let from = 0; from < events.length; from += 100) await job.send(events.slice(from, from + 100));
          await job.advance("end");
          return resultsOf(job, "end", "value");
        },
      ),
    );
    assert.ok(whole.length >= 8);
    assert.deepEqual(measured, whole);
  }
});

test("a ranking asks for no event that it would not keep", () => {
  const aggregate = topN(2, "v");
  const taken = [];
  const best = [5, 7, 5, 1, 6, 6].reduce((sofar, v, arrival) => {
    const takeEvent = () => taken.push(arrival) && { v };
    return measuredFormOf(aggregate).add(sofar, { measurement: () => v, arrival, takeEvent }, 0);
  }, []);
  assert.deepEqual(aggregate.getResult(best), [{ v: 7 }, { v: 6 }]);
  assert.deepEqual(taken, [0, 1, 4]);
});
