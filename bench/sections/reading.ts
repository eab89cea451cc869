import assert from "node:assert/strict";
import { eventually, pipelineAt } from "../../test/support/server.ts";
import { cpuSeconds, median, printTable } from "../measure.ts";
import { startTidegate } from "../workerd.ts";

const counts = (name) => `pipeline("${name}").eventTime("t").watermarks(monotonous())
  .keyBy("k").window(tumbling(1000)).aggregate({ n: count(), total: sum("v") })`;
const range = (length) => Array.from({ length }, (_, index) => index);

const STORES = { small: [1000, 100], "more-keys": [10_000, 100], "more-history": [1000, 1000] };
const BATCH_EVENTS = 10_000;
const RANGE_WINDOWS = 30;

/** One key's range from `GET /query`, as the store grows tenfold. The stores take turns, so noise weighs on all. */
export async function queries() {
  const names = Object.keys(STORES);
  const { server, stop } = await startTidegate(`[${names.map(counts)}]`);
  for (const [name, [keys, windows]] of Object.entries(STORES)) {
    const pipeline = pipelineAt(server.url(name));
    for (let first = 0; first < keys * windows; first += BATCH_EVENTS) {
      const eventAt = (index) => ({ k: `key-${index % keys}`, t: 1000 * Math.floor(index / keys), v: 1 });
      assert.equal((await pipeline.send(range(BATCH_EVENTS).map((index) => eventAt(first + index)))).status, 200);
    }
    await pipeline.advance("end");
  }

  async function timeOne(name, wakes) {
    const [keys, windows] = STORES[name];
    const from = 1000 * Math.floor(Math.random() * (windows - RANGE_WINDOWS));
    const search = `key=key-${Math.floor(Math.random() * keys)}&from=${from}&to=${from + 1000 * RANGE_WINDOWS}`;
    if (wakes) await server.evict(name);
    const start = performance.now();
    const { json } = await pipelineAt(server.url(name)).call("GET", `/query?${search}`);
    assert.equal(json.items.length, RANGE_WINDOWS);
    return performance.now() - start;
  }
  const times = names.map(() => ({ running: [], woken: [] }));
  for (const [state, rounds] of Object.entries({ running: 500, woken: 30 })) {
    for (const _round of range(rounds)) {
      for (const [index, name] of names.entries()) times[index][state].push(await timeOne(name, state === "woken"));
    }
  }
  await stop();
  const rows = Object.values(STORES).map(([keys, windows], index) => ({
    Keys: keys,
    Results: keys * windows,
    "Running, ms": median(times[index].running),
    "Just woken, ms": median(times[index].woken),
  }));
  printTable(`One key's ${RANGE_WINDOWS} windows`, rows);
}

const READER_ROUNDS = 20;

/** workerd's CPU seconds for readers to connect, and to take and acknowledge a result in each of some rounds. */
async function liveReadersCpu(readers, { byKey }) {
  const { pipeline, url, pid, stop } = await startTidegate(counts("bench"));
  const round = (number) => range(byKey ? readers : 1).map((key) => ({ k: `key-${key}`, t: 1000 * number, v: 1 }));
  await pipeline.send(round(0));
  const before = cpuSeconds(pid);
  let received = 0;
  const sockets = [];
  for (const index of range(readers)) {
    const socket = new WebSocket(`${url.replace("http", "ws")}/results?ack=true${byKey ? `&key=key-${index}` : ""}`);
    socket.addEventListener("message", ({ data }) => {
      const { items, cursor } = JSON.parse(data);
      received += items.length;
      socket.send(cursor);
    });
    await new Promise((resolve) => socket.addEventListener("open", resolve));
    sockets.push(socket);
  }
  for (let number = 1; number <= READER_ROUNDS; number++) {
    await pipeline.send(round(number));
    await eventually(() => received === readers * number, 120_000);
  }
  const seconds = cpuSeconds(pid) - before;
  for (const socket of sockets) socket.close();
  await stop();
  return seconds;
}

/** Ten times the readers may cost 20 times the CPU at most. */
export async function readers() {
  const rows = [];
  for (const byKey of [false, true]) {
    const [few, many] = [await liveReadersCpu(200, { byKey }), await liveReadersCpu(2000, { byKey })];
    rows.push({
      "Each reads": byKey ? "its own key" : "everything",
      "200, s": few,
      "2,000, s": many,
      Ratio: many / few,
    });
  }
  printTable(`CPU for live readers, over ${READER_ROUNDS} results each`, rows);
  printTable("CPU for a message of server-sent events, the feed's included", [await relayCpu()]);
}

/** Items of 64 KB, so that each message is as large as one that counts once can be. */
async function relayCpu() {
  const messages = 1000;
  const echo = `pipeline("bench").keyBy("k").process({ onEvent: (_, { emit }) => emit("x".repeat(65_000)) })`;
  const { pipeline, url, pid, stop } = await startTidegate(echo);
  for (const _batch of range(messages / 50 + 1)) await pipeline.send(range(50).map((k) => ({ k })));
  const before = cpuSeconds(pid);
  const { body } = await fetch(`${url}/results?messages=${messages}`, { headers: { accept: "text/event-stream" } });
  let bytes = 0;
  for await (const { length } of body) bytes += length;
  const seconds = cpuSeconds(pid) - before;
  await stop();
  return { Messages: messages, MB: bytes / 1e6, "Each, ms": (1000 * seconds) / messages };
}
