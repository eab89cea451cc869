import assert from "node:assert/strict";
import { test } from "node:test";
import { boundedOutOfOrderness, count, DefinitionError, monotonous, pipeline, sliding, tumbling } from "tidegate";
import { testPipeline } from "tidegate/testing";
import { Topology } from "../../src/pipeline/topology.ts";
import { rows } from "../support/server.ts";

const timed = () => pipeline("p").eventTime("t").watermarks(monotonous());
const finished = () => timed().keyBy("k").window(tumbling(10)).aggregate(count());

const mistakes = [
  [() => pipeline("my pipeline"), /part of its address/],
  [() => pipeline("p", { shards: 0 }), /shards must be a whole number from 1 to 256/],
  [() => pipeline("p", { shard: 2 }), /no option "shard"; it takes shards/],
  [() => tumbling("1 minute"), /"1 minute"; give whole milliseconds, or text such as/],
  [() => tumbling(0), /must be more than zero/],
  [() => tumbling(10, { offset: 10 }), /must be less than the 10 ms between windows/],
  [() => boundedOutOfOrderness(-1), /must be zero or more/],
  [() => pipeline("p").watermarks(monotonous()), /comes once, after eventTime/],
  [() => pipeline("p").eventTime("t").watermarks(monotonous), /takes a strategy such as/],
  [() => timed().processingTime(), /time is already set/],
  [() => timed().window(tumbling(10)), /put \.keyBy\(field\) before it/],
  [() => timed().keyBy("k").window("1m"), /needs an assigner such as tumbling/],
  [() => pipeline("p").keyBy("k").window(tumbling(10)).aggregate(count()), /windows need a time/],
  [() => timed().windowAll(sliding("1d", 1)).aggregate(count()), /86400000 windows, past the limit/],
  [() => new Topology([finished(), finished()]), /two pipelines are named "p"/],
  [() => new Topology([]), /there are no pipelines/],
];

for (const [define, message] of mistakes) {
  test(`a definition is refused with ${message}`, () => {
    assert.throws(define, (error) => error instanceof DefinitionError && message.test(error.message));
  });
}

test("steps run in order, and an event dropped after its time was read still moves the watermark", async () => {
  const harness = testPipeline(
    pipeline("p")
      .flatMap(({ keys, t }) => keys.map((k) => ({ k, t })))
      .map(({ k, t }) => ({ k: k.toUpperCase(), t }))
      .eventTime("t")
      .watermarks(monotonous())
      .filter(({ k }) => k !== "TICK")
      .keyBy("k")
      .window(tumbling(10))
      .aggregate(count()),
  );
  await harness.send([
    { keys: ["a", "b", "a"], t: 1 },
    { keys: ["tick"], t: 10 },
  ]);
  assert.deepEqual(rows(await harness.results()), [
    ["A", 0, 10, 2],
    ["B", 0, 10, 1],
  ]);
  assert.equal((await harness.status()).counts.filtered, 1);
});

test("a line that is rejected counts nowhere and moves no watermark, though part of it was good", async () => {
  const harness = testPipeline(
    pipeline("p")
      .flatMap((events) => [...events])
      .eventTime("t")
      .watermarks(monotonous())
      .keyBy("k")
      .window(tumbling(10))
      .aggregate(count()),
  );
  const { accepted, rejected } = await harness.send([
    [{ k: 1, t: 1 }],
    [{ k: 1, t: 2 }, { t: 50 }],
    [{ k: "1", t: 3 }],
  ]);
  assert.deepEqual([accepted, rejected], [2, [{ line: 2, reason: '"k" is missing; every event needs its key' }]]);
  assert.equal((await harness.status()).watermark, 2);
  await harness.advance("end");
  assert.deepEqual(rows(await harness.results()), [["1", 0, 10, 2]]);
});
