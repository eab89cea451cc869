import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { fileDeferred } from "../../src/engine/deferred/taking.ts";
import { END_OF_TIME } from "../../src/time/clock.ts";
import { seeded } from "../support/random.ts";
import { keyed, NOW } from "../windows/common.ts";
import { pack, shardOf } from "./shard.ts";

const SEEDS = Number(process.env.SEEDS ?? 60);
const ASSIGNERS = [t.tumbling(60), t.sliding(60, 20), t.sliding(250, 2), t.session(12), t.cumulating(120, 20)];

/** Each member's variants. With the first three alone, keys are flat. */
const MEMBERS = [
  ["total", t.sum("v"), t.sum("w")],
  ["again", t.count()],
  ["inner", { high: t.max("v") }, { high: t.max("v"), low: t.min("v") }],
  ["median", t.approxQuantile("v", 0.5)],
  ["rise", t.increase("w"), t.increase("w", { maxGap: 500 })],
];

function recordOf(random, members) {
  const chosen = members.filter(() => random.chance(0.7));
  return { n: t.count(), ...Object.fromEntries(chosen.map(([name, ...variants]) => [name, random.pick(variants)])) };
}

test("flat keys and deferred events give the general operator's output through deploys that put members back", () => {
  const seen = { deferred: 0, putBack: 0, null: 0, whole: 0 };
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = seeded(seed);
    const members = MEMBERS.slice(0, random.pick([3, 3, 5]));
    const windows = keyed()
      .window(ASSIGNERS[seed % ASSIGNERS.length])
      .allowedLateness(random.pick([0, 0, 30]));
    const records = Array.from({ length: 3 }, () => windows.aggregate(recordOf(random, members)));
    let pipeline = records[0];
    const deployed = new Set([pipeline]);
    const shards = [shardOf(pipeline, true), shardOf(pipeline, false)];
    const [quick, general] = shards;
    function both(work, next) {
      const output = general.run(work, next);
      assert.deepEqual(quick.run(work, next), output, `seed ${seed}`);
      for (const { json } of Object.values(output).flat())
        for (const value of Object.values(JSON.parse(json).value ?? {})) seen[value === null ? "null" : "whole"]++;
    }
    for (let step = 0, clock = 0; step < 60; step++) {
      clock += random.int(0, 10);
      const eventOf = () => ({
        key: random.chance(0.1) ? "rare" : random.pick(["a", "b"]),
        t: clock - random.int(0, random.chance(0.03) ? 80 : 8),
        v: random.int(1, 99),
        w: random.int(1, 99),
      });
      const events = pack(pipeline, Array.from({ length: random.int(1, 8) }, eventOf));
      if (random.chance(0.6)) both((engine) => engine.ingest({ events, source: "default" }, NOW), events);
      if (random.chance(0.6)) both((engine) => engine.advance(clock - 10));
      if (random.chance(0.1)) both(() => {}, "reader");
      if (!random.chance(0.25)) continue;
      const { memo, appendix, tables } = quick.journal;
      if (memo.deferred) seen.deferred++;
      if (random.chance(0.2)) fileDeferred(memo, appendix, tables.keys);
      quick.journal.commit(NOW);
      pipeline = random.pick(records.filter((other) => other !== pipeline));
      if (deployed.has(pipeline)) seen.putBack++;
      deployed.add(pipeline);
      for (const shard of shards) shard.wake(pipeline);
    }
    both((engine) => engine.advance(END_OF_TIME));
    assert.deepEqual(quick.journal.memo.counts, general.journal.memo.counts, `seed ${seed}`);
  }
  for (const [name, total] of Object.entries(seen)) assert.ok(total > SEEDS, `only ${total} cases of ${name}`);
});
