import { boundedOutOfOrderness, count, pipeline, tumbling } from "tidegate";
import { ingest } from "../../src/ingest/ingest.ts";
import { advance } from "../../src/ingest/time-control.ts";
import { END_OF_TIME } from "../../src/time/clock.ts";
import { Reader } from "../simulation/witnesses.ts";

export function keyed(options = {}, watermarks = {}) {
  return pipeline("p", options).eventTime("at").watermarks(boundedOutOfOrderness("5s"), watermarks).keyBy("key");
}

export const counting = (options, watermarks) => keyed(options, watermarks).window(tumbling("30s")).aggregate(count());

/** One request with one event of the sender's own key, dated now. Gives its answer and how long that took. */
export async function post(cloud, sender, seq, { events = [{}], digest = "twelve chars", ...options } = {}) {
  const since = cloud.scheduler.now;
  const records = events.map((event, index) => ({ line: index + 1, event: { key: sender, at: since, ...event } }));
  const batch = { source: "default", records, sequence: seq === undefined ? seq : { sender, seq, digest }, ...options };
  const answer = await cloud
    .request((runtime) => ingest(runtime, cloud.topology.plans[0], batch))
    .catch((error) => error);
  return Object.assign(answer, { tookMs: cloud.scheduler.now - since });
}

/** Senders that take turns at an even rate, whatever the answers. `send` gets each request's number. */
export function atRate(cloud, perSecond, seconds, send) {
  const requests = Array.from({ length: perSecond * seconds }, (_, number) =>
    cloud.scheduler.sleep((1000 * number) / perSecond).then(() => send(number)),
  );
  return cloud.finish(Promise.all(requests), 1000 * seconds + 600_000);
}

export const fleet = (cloud, devices) => (number) => post(cloud, `d${number % devices}`, Math.floor(number / devices));

/** Ends time, and gives how many events were counted in windows. */
export async function total(cloud) {
  const [plan] = cloud.topology.plans;
  await cloud.finish(cloud.request((runtime) => advance(runtime, plan, END_OF_TIME)));
  const { results } = await cloud.finish(new Reader(cloud, plan).readAll());
  return results.reduce((sum, { value }) => sum + value, 0);
}

/** Lists the methods that an object is called with from here on, and holds each call back for `delayMs`. */
export function watch(cloud, role, index = 0, delayMs = 0) {
  const object = cloud.objectAt({ pipeline: "p", role, index });
  const [receive, methods] = [object.receive.bind(object), []];
  object.receive = (...call) => {
    methods.push(call[0]);
    cloud.scheduler.after(delayMs, () => receive(...call));
  };
  return (method) => methods.filter((each) => each === method).length;
}

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1];
}
