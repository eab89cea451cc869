import assert from "node:assert/strict";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { tidegate as command } from "../../test/support/cli.ts";
import { pipelineAt, writePipelines } from "../../test/support/server.ts";
import { printTable, quantile } from "../measure.ts";
import { dollarsAMillion, startMeter } from "../meter.ts";
import { post, startTidegate } from "../workerd.ts";

const [WARM_UP_SECONDS, SECONDS] = [10, 30];
const DEVICE_SECONDS = 10;

const INPUT = `pipeline("bench").eventTime("at").watermarks(boundedOutOfOrderness("5s"), { whenQuiet: "advance" })`;
const summed = (windows) => `.keyBy("key").window(${windows}).aggregate({ events: count(), total: sum("value") })`;
const TUMBLING = INPUT + summed(`tumbling("30s")`);
const VIEWS = [`tumbling("30s")`, `sliding("1m", "30s")`, `tumbling("1h")`].map(
  (windows, index) => `pipeline("view${index}").from(input)${summed(windows)}`,
);

const LOADS = {
  fleet: { devices: 1000, definition: TUMBLING },
  sockets: { devices: 1000, definition: TUMBLING, sockets: true },
  views: { devices: 1000, definition: `((input) => [${VIEWS}])(${INPUT}.share())`, read: "view0" },
  site: { visitorsASecond: 12, definition: INPUT + summed(`session("10s")`) },
  trickle: { devices: 10, definition: TUMBLING },
};

/** One numbered event a request, in real time, beside what `tidegate cost` says of the same load. */
export async function senders(only) {
  const rows = [];
  for (const [name, load] of Object.entries(LOADS).filter(([name]) => !only || name === only)) {
    const { used, waits } = await run(load);
    const [dollars, estimate] = [dollarsAMillion(used, waits.length), await estimateOf(load)];
    rows.push({
      Load: name,
      "Object requests an event": used.objectRequests / waits.length,
      "Rows written an event": used.rowsWritten / waits.length,
      "p99 answer, ms": quantile(waits, 0.99),
      "Requests and rows, $": dollars.toFixed(2),
      "By `tidegate cost`, $": estimate.requestsAndRows.toFixed(2),
      "Duration by `tidegate cost`, $": estimate.duration.toFixed(2),
    });
  }
  printTable("Cost of a million single events", rows);
}

async function run({ devices, visitorsASecond, definition, sockets, read = "bench" }) {
  const tidegate = await startTidegate(definition, { metered: true });
  const send = (sockets ? overSockets : overHttp)(`${tidegate.url}/events`);
  const perSecond = visitorsASecond ?? devices / DEVICE_SECONDS;
  const [began, answers] = [performance.now(), []];
  let readMeter: () => Promise<Record<string, number>>;
  for (let number = 0; number < perSecond * (WARM_UP_SECONDS + SECONDS); number++) {
    const dueAt = began + (1000 * number) / perSecond;
    await sleep(Math.max(0, dueAt - performance.now()));
    if (number === perSecond * WARM_UP_SECONDS) readMeter = await startMeter(tidegate);
    const sender = `sender-${devices ? number % devices : number}`;
    const query = { source: devices ? sender : "web", sender, seq: devices ? Math.floor(number / devices) : 0 };
    const body = JSON.stringify({ key: sender, at: Date.now(), value: 1 });
    answers.push(send(query, body).then(() => performance.now() - dueAt));
  }
  const waits = (await Promise.all(answers)).slice(perSecond * WARM_UP_SECONDS);
  const used = await readMeter();
  await tidegate.pipeline.advance("end");
  const results = await pipelineAt(tidegate.server.url(read)).read();
  assert.equal(
    results.reduce((events, { value }) => events + value.events, 0),
    answers.length,
  );
  await tidegate.stop();
  return { used, waits };
}

async function estimateOf({ devices, visitorsASecond, definition, sockets }) {
  const who = devices
    ? ["--devices", devices, "--every", `${DEVICE_SECONDS}s`]
    : ["--visitors", visitorsASecond, "--every", "1s"];
  const options = [...who.map(String), ...(sockets ? ["--sockets"] : []), "--json"];
  return JSON.parse((await command(["cost", writePipelines(definition), ...options])).stdout).perMillionEvents;
}

function overHttp(url) {
  return (query, body) => post(`${url}?${new URLSearchParams(query)}`, body);
}

function overSockets(url) {
  const sockets = new Map();
  return async ({ seq, ...query }, body) => {
    if (!sockets.has(query.sender)) {
      sockets.set(query.sender, new WebSocket(`${url.replace("http", "ws")}?${new URLSearchParams(query)}`));
      await once(sockets.get(query.sender), "open");
    }
    sockets.get(query.sender).send(`?seq=${seq}\n${body}`);
    await once(sockets.get(query.sender), "message");
  };
}
