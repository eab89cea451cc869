import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { decodeBody } from "../../src/formats/decode.ts";
import { realData } from "../../test/support/data.ts";
import { pipelineAt } from "../../test/support/server.ts";
import { printTable, ROUNDS, ratio, takeTurns, thousands } from "../measure.ts";
import { startContender, startTidegate } from "../workerd.ts";
import { bodiesOf, CLIENTS, definition, Stream } from "../workloads.ts";

const EVENTS_PER_TURN = { 1: 400, 100: 30_000, 1000: 200_000, 10000: 400_000 };
const TURNS_OF_A_SENDER = 4;
/** The hand-written design is too slow for a whole turn. */
const BY_HAND_EVENTS = { 1000: 3000, 10000: 10_000 };

const CASES = [
  { windows: "tumbling", batch: 1000, byHand: true, rounds: ROUNDS.aimed },
  { windows: "tumbling", batch: 10_000, byHand: true },
  { windows: "sliding", batch: 1000, byHand: true, rounds: ROUNDS.aimed },
  { windows: "sliding", batch: 10_000, byHand: true },
  { windows: "tumbling", batch: 1 },
  { windows: "tumbling", batch: 1, clients: 1000, rounds: ROUNDS.aimed },
  { windows: "tumbling", batch: 100 },
  { windows: "sessions", batch: 1000, rounds: ROUNDS.aimed },
  { windows: "sessions", batch: 10_000 },
  { windows: "tumbling", batch: 1000, keys: 1 },
  { windows: "windowAll", batch: 1000 },
];

/** `throughput:tumbling,1000,1,1000` runs the rows that begin with those windows, keys, batch and senders. */
export async function throughput(only = "") {
  const rows = [];
  const hand = await startContender("by-hand");
  for (const given of CASES) {
    const { windows, batch, keys = 1000, clients = CLIENTS, byHand, rounds } = given;
    if (!`${windows},${keys},${batch},${clients},`.startsWith(only && `${only},`)) continue;
    const [stream, tidegate] = [new Stream(keys), await startTidegate(definition(windows), { clients })];
    const floor = await startContender("floor", { clients });
    await tidegate.send(stream.warmUp(windows));
    const turns = [tidegate.turn, floor.turn];
    if (byHand && !only) turns.push((bodies) => hand.turn(bodies.slice(0, BY_HAND_EVENTS[batch] / batch)));
    const events = Math.max(EVENTS_PER_TURN[batch], TURNS_OF_A_SENDER * clients);
    const [ours, floors, hands] = await takeTurns(turns, () => stream.next(events, batch), rounds);
    await tidegate.verify(stream.expected(windows));
    await Promise.all([tidegate.stop(), floor.stop()]);
    rows.push({
      Windows: windows,
      Keys: keys,
      Senders: clients,
      Batch: batch,
      Tidegate: thousands(ours),
      Floor: thousands(floors),
      "Of the floor": ratio(ours, floors),
      "Times hand-written": hands && ratio(ours, hands),
    });
  }
  await hand.stop();
  printTable("Durable ingestion, in thousands of events a second", rows);
  return rows;
}

const FILES = [
  { file: "phones.csv", time: "S.Client.Detection.Time", key: "S.Device.ID", window: 'tumbling("10s")' },
  { file: "wiki-edits.ndjson.gz", time: "time", key: "user", window: 'session("30m")' },
  { file: "machine-temperature.csv", time: "timestamp", window: 'tumbling("1h")' },
  { file: "earthquakes.json", time: "properties.time", key: "properties.net", window: 'tumbling("1h")' },
];

/** Each file as NDJSON, which the floor can read too. Tidegate's turn includes closing every window. */
export async function files() {
  const rows = [];
  for (const { file, time, key, window } of FILES.filter(({ file }) => !realData(file).skip)) {
    const bytes = readFileSync(realData(file).path);
    const records = [...decodeBody(file.endsWith(".gz") ? gunzipSync(bytes) : bytes, { fields: [time] })];
    const bodies = bodiesOf(
      records.map(({ event }) => JSON.stringify(event)),
      1000,
    );
    const grouping = key ? `.keyBy("${key}").window(${window})` : `.windowAll(${window})`;
    const tidegate = await startTidegate(
      `pipeline("bench").eventTime("${time}").watermarks(sourceWatermarks())${grouping}.aggregate(count())`,
    );
    const floor = await startContender("floor", { query: `&key=${key ?? "none"}` });
    const turn = async () => {
      const start = performance.now();
      await tidegate.send(bodies);
      await tidegate.pipeline.advance("end");
      const perSecond = (1000 * records.length) / (performance.now() - start);
      const results = await pipelineAt(tidegate.url).read();
      assert.equal(
        results.reduce((total, { value }) => total + value, 0),
        records.length,
      );
      await tidegate.pipeline.call("POST", "/reset");
      return { perSecond };
    };
    const [ours, floors] = await takeTurns([turn, () => floor.turn(bodies)]);
    await Promise.all([tidegate.stop(), floor.stop()]);
    rows.push({
      File: file,
      Windows: `\`${window}\``,
      Tidegate: thousands(ours),
      Floor: thousands(floors),
      "Of the floor": ratio(ours, floors),
    });
  }
  if (rows.length > 0) printTable("Real files, in thousands of events a second", rows);
}
