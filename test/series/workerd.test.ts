import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { tidegate } from "../support/cli.ts";
import { realData } from "../support/data.ts";
import { seeded } from "../support/random.ts";
import { restore, save } from "../support/savepoints.ts";
import { rows, serve, writePipelines } from "../support/server.ts";
import { cappedSessions, seriesResults } from "./brute-force.ts";
import { randomBatches } from "./support.ts";

const DAY = 86_400_000;
const temperatures = realData("machine-temperature.csv");

test("a machine's daily mean temperatures are those of a direct calculation", {
  skip: temperatures.skip,
}, async (t) => {
  const lines = readFileSync(temperatures.path, "utf8").trim().split("\n").slice(1);
  const events = lines
    .map((line) => line.split(","))
    .map(([time, value]) => ({ t: Date.parse(`${time.replace(" ", "T")}Z`), level: Number(value) }));
  // The file goes back an hour once, which the allowed lateness covers.
  const file = writePipelines(`pipeline("p").eventTime("timestamp").watermarks(monotonous())
    .windowAll(tumbling("1d")).allowedLateness("1h").emit("final").aggregate(timeWeightedMean("value"))`);
  const { stdout, stderr } = await tidegate(["run", file, temperatures.path, "--format", "ndjson", "--batch", "250"]);
  assert.match(stderr, /22,?695 accepted, 0 late, 0 rejected/);
  const results = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const days = Map.groupBy(events, (event) => event.t - (event.t % DAY));
  assert.deepEqual(
    results.map(({ start }) => start),
    [...days.keys()],
  );
  const errors = results.map((day) => {
    const { mean } = seriesResults(day, days.get(day.start), days.get(day.start - DAY) ?? [], { maxGap: DAY });
    return Math.abs(day.value / mean - 1);
  });
  t.diagnostic(`${results.length} days, with a relative difference of at most ${Math.max(...errors)}`);
  assert.ok(Math.max(...errors) < 1e-14);
});

test("series and waiting events move through a savepoint to other shards", async () => {
  const server = await serve(`[1, 3].map((shards) => pipeline("on" + shards, { shards })
    .eventTime("t").watermarks(boundedOutOfOrderness(12)).keyBy("key").window(session(6, { max: 15 }))
    .aggregate({ increase: increase("counter"), rate: rate("counter"), integral: integral("level", { per: 7 }),
      mean: timeWeightedMean("level"), states: durationIn("state") }))`);
  const [before, after] = [server.pipeline("on1"), server.pipeline("on3")];
  const events = randomBatches(seeded(3), { origin: 0, disorder: 12, most: 60 }).flat();
  const half = events.length >> 1;
  for (const batch of [events.slice(0, half - 5), events.slice(half - 5, half)]) await before.send(batch);
  const early = await before.read();
  await restore(after, await save(before));
  await after.send(events.slice(half));
  await after.advance("end");
  const expected = [...Map.groupBy(events, ({ key }) => key)].flatMap(([key, own]) =>
    cappedSessions(own, () => 6, 15).map((session) => {
      const earlier = own.filter((event) => event.t < session.start);
      return { key, ...session, value: seriesResults(session, session.events, earlier, { maxGap: DAY }) };
    }),
  );
  assert.ok(early.length > 5 && early.length < expected.length - 5);
  assert.deepEqual(rows([...early, ...(await after.read())]), rows(expected));
});
