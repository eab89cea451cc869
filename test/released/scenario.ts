// What a recording is made of. `record.ts` runs it on a release, and the tests run its second half on this source.
import { join } from "node:path";
import { eventually, pipelineAt } from "../support/server.ts";

/** Recordings hold wall-clock times, so the Worker's clock is set and nothing expires as they age. */
export const RECORDED_AT = Date.UTC(2026, 11, 1, 6);
export const RESUMED_AT = RECORDED_AT + 3_600_000;

const STREAMS = ["results", "late", "rejected", "outputs/high"];

const eventsOf = (key, times) => times.map((t) => ({ id: `${key}${t}`, k: key, t, v: (t * 7) % 10, tag: `x${t % 3}` }));
/** A key with enough windows and text to be stored in several entries. */
const padded = (times) => eventsOf("large", times).map((event) => ({ ...event, padding: "é".repeat(400) }));

const FIRST = [...eventsOf("a", [1, 2, 12, 26]), ...eventsOf("b", [3, 40]), ...padded([4, 14, 24, 34, 44]), { k: "a" }];
/** It is sent ahead of the second, so its sender has a gap. */
const THIRD = [...eventsOf("a", [52, 58]), ...eventsOf("b", [61])];
const SECOND = [...eventsOf("a", [9, 19, 26, 47]), ...eventsOf("b", [41, -500]), ...padded([39, 54])];

/** The source of a Worker whose clock starts at `startsAt`. */
export function workerOf(folder, startsAt) {
  return `import { createWorker } from "tidegate/worker";
    import pipelines from ${JSON.stringify(join(folder, "pipelines.ts"))};
    const realNow = Date.now;
    const shiftMs = ${startsAt - Date.now()};
    Date.now = () => realNow() + shiftMs;
    const shifted = (Class) => class extends Class {
      constructor(ctx, env) {
        const setAlarm = ctx.storage.setAlarm.bind(ctx.storage);
        ctx.storage.setAlarm = (time) => setAlarm(time - shiftMs);
        super(ctx, env);
      }
      alarm() { return super.alarm(); }
    };
    const made = createWorker(pipelines);
    export const WindowShard = shifted(made.WindowShard);
    export const WatermarkCoordinator = shifted(made.WatermarkCoordinator);
    export const ResultFeed = shifted(made.ResultFeed);
    export default made.app;`;
}

/** Upstream pipelines come first. */
export async function pipelinesOf(server) {
  const { pipelines } = await (await fetch(`${server.origin}/v1/pipelines`)).json();
  const isShared = (name) => pipelines.some((each) => each.name === name && each.shared);
  return pipelines.map(({ name, upstream, shared }) => ({
    ...{ name, takesEvents: !upstream, hasResults: !shared, hasOwnSavepoint: !isShared(upstream) },
    ...pipelineAt(server.url(name)),
  }));
}

/** The first half. Returns each stream as a reader had it: its items and the cursor after them. */
export async function begin(server) {
  const pipelines = await pipelinesOf(server);
  for (const { send } of pipelines.filter(({ takesEvents }) => takesEvents)) {
    await send(FIRST, { sender: "s", seq: 0 });
    await send(THIRD, { sender: "s", seq: 2 });
  }
  return readAll(pipelines);
}

/** The second half. Returns all that senders, readers from `seen` on, and sinks get to see. */
export async function goOn(server, log, { seen, deliveries }) {
  const pipelines = await pipelinesOf(server);
  const answers = {};
  for (const { name, send, advance } of pipelines.filter(({ takesEvents }) => takesEvents)) {
    answers[name] = [];
    for (const [events, seq] of [
      [FIRST, 0],
      [SECOND, 0],
      [SECOND, 1],
      [THIRD, 2],
    ]) {
      const { status, json } = await send(events, { sender: "s", seq });
      const { accepted, late, duplicate, rejected } = json;
      answers[name].push({ status, accepted, late, duplicate, lines: rejected?.map(({ line }) => line) });
    }
    await advance("end");
  }
  const streams = Object.entries(await readAll(pipelines, seen)).map(([name, { items }]) => [name, comparable(items)]);
  const delivered = () => log.filter((line) => line.startsWith("delivered ")).sort();
  await eventually(() => delivered().length >= deliveries);
  return JSON.parse(JSON.stringify({ answers, streams: Object.fromEntries(streams), delivered: delivered() }));
}

export async function readAll(pipelines, seen = {}) {
  const streams = {};
  for (const { name, call } of pipelines) {
    for (const stream of STREAMS) {
      const { json, text } = await call(
        "GET",
        `/${stream}?limit=10000&after=${seen[`${name}/${stream}`]?.cursor ?? ""}`,
      );
      if (!json.items) throw new Error(`${name}/${stream}: ${text}`);
      streams[`${name}/${stream}`] = json;
    }
  }
  return streams;
}

/** New ids are random, keys have no order among them, and a result with no window may be dated by the wall clock. */
function comparable(items) {
  return items
    .map(({ id: _id, timestamp, ...item }) => ({ ...item, timestamp: timestamp > RECORDED_AT ? "now" : timestamp }))
    .sort((a, b) => String(a.key).localeCompare(String(b.key)));
}

export const recordingIn = (folder) => join(folder, "recording.json.gz");
