import assert from "node:assert/strict";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { median, printTable, quantile, takeTurns } from "../measure.ts";
import { post, startTidegate } from "../workerd.ts";
import { BOUND_MS, definition, Stream } from "../workloads.ts";

const BATCH = 1000;
const BATCHES = 2000;

/** Windows of one second, so that a run closes enough of them for a 99th percentile. */
export async function latency() {
  const peak = await startTidegate(definition("seconds"));
  const peakStream = new Stream();
  const [rounds] = await takeTurns([peak.turn], () => peakStream.next(100_000, BATCH));
  await peak.verify(peakStream.expected("seconds"));
  await peak.stop();
  const pauseMs = (1000 * BATCH) / (median(rounds.map(({ perSecond }) => perSecond)) / 2);

  const [stream, tidegate] = [new Stream(), await startTidegate(definition("seconds", { clients: 1 }), { clients: 1 })];
  await tidegate.send(stream.next(200_000, BATCH));
  const socket = new WebSocket(`${tidegate.url.replace("http", "ws")}/results?after=end&ack=true`);
  await once(socket, "message");
  const [postedAt, lastResultAt] = [new Map(), new Map()];
  socket.onmessage = ({ data }) => {
    const { items, cursor } = JSON.parse(data);
    for (const { end } of items) lastResultAt.set(end, performance.now());
    socket.send(cursor);
  };

  const bodies = stream.next(BATCHES * BATCH, BATCH);
  const closes = bodies.map(({ bytes }) => {
    const newest = Math.max(...Array.from(bytes.toString().matchAll(/"t":(\d+)/g), ([, time]) => Number(time)));
    return Math.floor((newest - BOUND_MS) / 1000) * 1000;
  });
  const [start, answers] = [performance.now(), []];
  for (const [index, { bytes }] of bodies.entries()) {
    // Timed from when the batch was due, so that a stall counts against every batch that it holds up.
    const dueAt = start + index * pauseMs;
    if (dueAt > performance.now()) await sleep(dueAt - performance.now());
    if (index > 0 && closes[index] > closes[index - 1]) postedAt.set(closes[index], dueAt);
    // A sender that waited for each answer could not reach half of what four reach together.
    answers.push(post(`${tidegate.url}/events?source=client-0&sender=s&seq=${index}`, bytes));
  }
  await Promise.all(answers);
  await sleep(1000);
  socket.close();
  const delays = [...postedAt].map(([end, time]) => lastResultAt.get(end) - time);
  assert.ok(delays.every((delay) => delay > 0));
  await tidegate.verify(stream.expected("seconds"));
  await tidegate.stop();
  printTable("From the closing event's POST to the last of its 1,000 results on a WebSocket", [
    {
      "Events a second": (1000 * BATCH) / pauseMs,
      Closings: delays.length,
      "Median, ms": median(delays),
      "p99, ms": quantile(delays, 0.99),
    },
  ]);
}
