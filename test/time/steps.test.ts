import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, punctuated, tumbling } from "tidegate";
import { rows } from "../support/server.ts";
import { at, DAY, NOW, start } from "./support.ts";

const dated = () => pipeline("p").eventTime("t");
const counts = (stream) => start(stream.keyBy("k").window(tumbling(10)).aggregate(count()));
const isReal = ({ probe }) => !probe;
const probes = [50, NOW + 2 * DAY].map((t) => ({ k: "a", t, probe: true }));

test("an event that is dropped before the watermarks moves no time, and is not held to maxFuture", async () => {
  const run = counts(dated().filter(isReal).watermarks(monotonous()));
  assert.deepEqual((await run.send([...at(5), ...probes])).rejected, []);
  const { watermark, counts: totals } = await run.status();
  assert.deepEqual([watermark, totals.filtered], [4, 2]);
});

test("an event that is dropped after the watermarks moves time, and is held to maxFuture", async () => {
  const run = counts(dated().watermarks(monotonous()).filter(isReal));
  assert.match((await run.send([...at(5), ...probes])).rejected[0].reason, /past maxFuture/);
  assert.deepEqual(rows(await run.results()), [["a", 0, 10, 1]]);
});

const STRATEGIES = {
  "a rule": punctuated(({ closes }, timestamp) => closes && timestamp),
  "a generator": { onEvent: (_state, { closes }, timestamp, { emit }) => void (closes && emit(timestamp)) },
};

for (const [name, strategy] of Object.entries(STRATEGIES)) {
  for (const scope of ["pipeline", "key"]) {
    test(`${name} with scope ${scope} sees what a flatMap after eventTime gave, at the first event's time`, async () => {
      const expanded = dated().flatMap(({ keys, last }) => keys.map((k) => ({ k, closes: last })));
      const run = counts(expanded.watermarks(strategy, { scope }));
      await run.send([1, 15].map((t) => ({ t, keys: ["a", "b"] })));
      assert.deepEqual(await run.results(), []);
      await run.send([{ t: 9, keys: ["a", "b"], last: true }]);
      assert.deepEqual(rows(await run.results()), [
        ["a", 0, 10, 2],
        ["b", 0, 10, 2],
      ]);
    });
  }
}
