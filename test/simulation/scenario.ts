import { boundedOutOfOrderness, count, max, pipeline, session, sliding, tumbling } from "tidegate";
import { chooseFaults } from "./faults.ts";
import { listing, measuredListing } from "./listing.ts";

/** Longer than any run's faults, so that no source idles and no gap times out before its sender is done. */
export const PATIENT_MS = 3_600_000;
export const DOWNSTREAM_WINDOW_MS = 7000;
/** More than the last watermark is ahead of the events, so that only a slow clock is left behind. */
export const MAX_LAG_MS = 2 * 3_600_000;

/** What a record may have beside `ids`, and the right value for a window's events. */
export const EXTRA_MEMBERS = {
  count: { aggregate: count(), of: (events) => events.length },
  newest: { aggregate: max("at"), of: (events) => Math.max(...events.map(({ at }) => at)) },
};

/** Everything that a seed decides before the run, as plain data. */
export function chooseScenario(random) {
  const time = random.chance(0.88) ? "event" : random.pick(["ingestion", "processing"]);
  const scope = time === "event" && random.chance(0.2) ? "key" : "pipeline";
  const whenQuiet = random.pick(["hold", "advance"]);
  // Event times are multiples of 10, so none is exactly a gap from another, where Flink's verdict depends on timing.
  const windows = [
    { size: 2000, slide: 2000 },
    { size: 5000, slide: 5000 },
    { size: 4000, slide: 1000 },
    { size: 5000, slide: 2000 },
    { gap: 805 },
    { gap: 2505 },
  ];
  const latenessMs = time === "event" ? random.pick([0, 0, 1500, 6000]) : 0;
  const endings = scope === "key" || time !== "event" ? ["advance"] : ["advance", "watermark", "watermark"];
  return {
    time,
    scope,
    whenQuiet,
    shards: random.pick([1, 2, 3, 4, 7]),
    relays: random.pick([0, 0, 1, 3]),
    window: time === "event" ? random.pick(windows) : windows[0],
    keepsEvents: random.chance(0.25),
    latenessMs,
    emit: latenessMs > 0 && random.chance(0.3) ? "final" : "updates",
    boundMs: random.pick([0, 500, 3000]),
    idleAfterMs: random.chance(0.7) ? PATIENT_MS : random.pick([300, 2000]),
    deduplicates: random.chance(0.25),
    downstreamShards: scope === "pipeline" && time !== "processing" && random.chance(0.3) ? random.int(1, 3) : 0,
    sink: random.pick(["none", "flaky", "dead", "picky"]),
    outboxBytes: random.pick([400, 3000, 1e6]),
    cacheBytes: random.pick([1, 2000, 1e7]),
    gatherMs: random.pick([0, 60, 500, 500, 500]),
    /** A crowd makes batches wait for company. */
    sources: random.chance(0.3) ? random.int(7, 12) : random.int(1, 3),
    /** The shards of a second view of a shared input. */
    otherViewShards: random.chance(0.25) ? random.int(1, 3) : 0,
    /** Each try of a batch comes from another network, which is part of the key. */
    enriches: scope === "pipeline" && random.chance(0.15),
    sharesSource: random.chance(0.1),
    keys: random.pick([1, 3, 12]),
    stragglers: random.pick([0, 0, 0.15]),
    /** What closes the last windows. */
    ending: whenQuiet === "advance" || time !== "event" ? "clock" : random.pick(endings),
    faults: chooseFaults(random),
    faultsEndMs: random.int(3000, 40_000),
  };
}

/** What a scenario has beside that: a record of aggregates, and clocks that are wrong. */
export function chooseExtras({ keepsEvents, ending }, random) {
  return {
    members: !keepsEvents && random.chance(0.5) ? random.pick([[], ["count"], ["count", "newest"]]) : undefined,
    wrongClock: ending === "watermark" ? random.pick([undefined, undefined, "slow", "ahead"]) : undefined,
    clockErrorMs: random.pick([0, 0, 50, 2000]),
  };
}

/** Most of the scenarios that could defer events do, with aggregates that let them, from batches of `fewestDeferred` on. */
export function withDeferral(scenario, random) {
  const { time, scope, keepsEvents, window } = scenario;
  const canDefer = !keepsEvents || (window.size !== undefined && window.size === window.slide);
  const defers = time === "event" && scope === "pipeline" && canDefer && random.chance(0.7);
  return defers ? { ...scenario, fewestDeferred: random.pick([1, 1, 1, 3]) } : scenario;
}

/** In some scenarios requests share their calls, however few they are. A long wait lets more of them meet. */
export function withSharing(scenario, random) {
  return random.chance(0.3)
    ? { ...scenario, sharing: { fewestUnanswered: 1, waitMs: random.pick([5, 400]) } }
    : scenario;
}

export function sourceOf({ sharesSource }, sender) {
  return sharesSource ? "shared" : `source${sender}`;
}

function idOf(event) {
  if (event.poisonous) throw new Error("poison");
  return event.id;
}

function listOf({ fewestDeferred }, itemOf) {
  return fewestDeferred ? measuredListing(itemOf) : listing(itemOf);
}

/** The pipeline that takes the events. */
export function postedName({ otherViewShards }) {
  return otherViewShards > 0 ? "input" : "first";
}

/** The scenario's pipelines: "first", "second" after it if there is a chain, and "other" beside it if input is shared. */
export function definePipelines(scenario, sinks) {
  const { shards, relays, outboxBytes, gatherMs: gather, downstreamShards, otherViewShards } = scenario;
  let events = pipeline(postedName(scenario), { shards, relays, outboxBytes, gather });
  if (scenario.enriches && !scenario.deduplicates) {
    events = events.enrich((event, { headers }) => ({ ...event, key: event.key + headers.get("network") }));
  }
  events = timed(events, scenario).filter((event) => !event.unwanted);
  if (scenario.deduplicates) events = events.deduplicate("id");
  const others = [];
  if (otherViewShards > 0) {
    const shared = events.share(scenario.keeps ? { keep: "7d" } : {});
    events = pipeline("first", { shards, outboxBytes }).from(shared, scenario.keeps ? { since: "start" } : {});
    others.push(windowed(pipeline("other", { shards: otherViewShards }).from(shared), scenario));
  }
  let first = windowed(events, scenario);
  for (const { sink, stream } of sinks) first = first.sink(sink, { stream });
  if (downstreamShards === 0) return [first, ...others];
  const second = pipeline("second", { shards: downstreamShards, outboxBytes })
    .from(first)
    .keyBy("key")
    .window(tumbling(DOWNSTREAM_WINDOW_MS))
    .aggregate(listOf(scenario, ({ id, value }) => ({ id, events: value.ids ?? value })));
  return [first, second, ...others];
}

function windowed(events, scenario) {
  const { window, latenessMs, emit, keepsEvents, members } = scenario;
  const windows = events.keyBy("key").window(assignerOf(window)).allowedLateness(latenessMs).emit(emit);
  if (keepsEvents) return windows.process((all) => Array.from(all, idOf));
  const ids = listOf(scenario, idOf);
  const extras = members?.map((name) => [name, EXTRA_MEMBERS[name].aggregate]);
  return windows.aggregate(extras ? { ids, ...Object.fromEntries(extras) } : ids);
}

function timed(stream, scenario) {
  const { time, scope, whenQuiet, boundMs, idleAfterMs } = scenario;
  if (time !== "event") return time === "ingestion" ? stream.ingestionTime() : stream.processingTime();
  const sources = [...new Set(Array.from({ length: scenario.sources }, (_, sender) => sourceOf(scenario, sender)))];
  const options = { scope, whenQuiet, idleAfter: idleAfterMs, ...(scope === "pipeline" && { sources }) };
  if (scenario.wrongClock === "slow") Object.assign(options, { sources: [...sources, "odd"], maxLag: MAX_LAG_MS });
  return stream.eventTime("at").watermarks(boundedOutOfOrderness(boundMs), options);
}

function assignerOf({ size, slide, gap }) {
  if (gap) return session(gap);
  return size === slide ? tumbling(size) : sliding(size, slide);
}
