import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { testPipeline } from "tidegate/testing";

const timed = (options, name = "p") => t.pipeline(name).eventTime("t", options).watermarks(t.sourceWatermarks());
const ENDS = { first: t.first("v"), last: t.last("v") };
const tumbled = (stream) => stream.keyBy("k").window(t.tumbling("1m")).aggregate(ENDS);

/** Three times within one millisecond, earliest first. */
const TIMES = {
  "ISO 8601": [{}, ["000100", "0005", "000900001"].map((digits) => `2026-01-01T00:00:00.${digits}+01:00`)],
  "a format": [{ format: "dd.MM.yyyy HH.mm.ss.SSSSSS" }, [100, 500, 900].map((us) => `01.02.2026 10.00.00.000${us}`)],
  "fractions of a millisecond": [{}, [1767225600000.125, 1767225600000.5, 1767225600000.75]],
  "fractions of a second": [{ unit: "s" }, [1767225600.0001, "1767225600.0005", 1767225600.0009]],
  microseconds: [{ unit: "us" }, [1767225600000001, 1767225600000002, 1767225600000999]],
  nanoseconds: [{ unit: "ns" }, ["1767225600000000001", "1767225600000000002", 1767225600000000003n]],
  "nanoseconds near 1970": [{ unit: "ns" }, [5, 40, 300]],
  "times before 1970": [{ unit: "us" }, [-1900, -1500, -1100]],
};

async function endsOf(definition, [early, middle, late]) {
  const job = testPipeline(definition);
  await job.send([late, early].map((time) => ({ k: "a", t: time, v: time === late ? "late" : "early" })));
  job.evict();
  await job.send([{ k: "a", t: middle, v: "middle" }]);
  await job.advance("end");
  return (await job.results()).at(-1).value;
}

for (const [name, [options, times]] of Object.entries(TIMES)) {
  test(`first and last go by time below a millisecond: ${name}`, async () => {
    assert.deepEqual(await endsOf(tumbled(timed(options)), times), { first: "early", last: "late" });
  });
}

const WAYS = {
  "after a map that drops the time": tumbled(timed().map(({ k, v }) => ({ k, v }))),
  "in a view": tumbled(t.pipeline("view").from(timed({}, "input").share())),
  "after deduplicate": tumbled(timed().deduplicate("v")),
  "with an evictor": timed().keyBy("k").window(t.tumbling("1m")).evictor(t.countEvictor(9)).aggregate(ENDS),
  "in a session with a maximum": timed()
    .keyBy("k")
    .window(t.session("1m", { max: "1h" }))
    .aggregate(ENDS),
};

for (const [name, definition] of Object.entries(WAYS)) {
  test(`first and last go by time below a millisecond ${name}`, async () => {
    assert.deepEqual(await endsOf(definition, TIMES["ISO 8601"][1]), { first: "early", last: "late" });
  });
}
