import { boundedOutOfOrderness, pipeline, tumbling } from "tidegate";
import { START } from "../cloud.ts";
import { chooseFaults } from "../faults.ts";
import { PATIENT_MS } from "../scenario.ts";

export const SIDES = ["left", "right"];
export const WINDOW_MS = 3000;
export const BETWEEN = [-500, 1500];
const BOUND_MS = 500;
const FIRST_EVENT_AT = START - 86_400_000;

/** Everything that a seed decides for a run with two inputs, their batches included. */
export function chooseScenario(random) {
  const ending = random.pick(["watermark", "watermark", "clock", "idle"]);
  const scenario = {
    operator: random.pick(["union", "coGroup", "intervalJoin", "asOfJoin"]),
    shards: random.pick([1, 2, 5]),
    gatherMs: random.pick([0, 500, 500]),
    outboxBytes: random.pick([3000, 1e6]),
    cacheBytes: random.pick([1, 1e7]),
    idleAfterMs: random.chance(0.7) ? PATIENT_MS : random.pick([300, 2000]),
    /** What moves time past the last event: both inputs' watermarks, the wall clock, or the left's once the right is idle. */
    ending,
    faults: chooseFaults(random),
    faultsEndMs: random.int(3000, 30_000),
  };
  const inputs = SIDES.map((name) => ({
    name,
    relays: random.pick([0, 0, 2]),
    /** The shards of a pipeline that stands between the input and the join, if any does. */
    passingShards: random.pick([0, 0, 1, 3]),
    senders: Array.from({ length: random.pick([1, 2, 6]) }, (_, index) =>
      senderOf(random, name, index, ending === "watermark" || (ending === "idle" && name === "left")),
    ),
  }));
  return { ...scenario, inputs };
}

/** Both inputs have senders and sources of the same names. */
function senderOf(random, side, index, endsTime) {
  let [time, count] = [FIRST_EVENT_AT, 0];
  const eventOf = () => {
    time += 10 * random.int(0, 90);
    return { id: `${side}${index}-${count++}`, side, key: `k${random.int(1, 3)}`, at: time - random.int(0, BOUND_MS) };
  };
  const batches = Array.from({ length: random.int(1, 6) }, () => ({
    events: Array.from({ length: random.int(1, 4) }, eventOf),
    wait: random.chance(0.15),
    pauseMs: Math.floor(4000 ** random.next()),
  }));
  if (endsTime) batches.push({ events: [], watermark: FIRST_EVENT_AT + 3_600_000, pauseMs: 0 });
  return { name: `sender${index}`, batches };
}

/** An event, whether it comes as it is or as a result. */
export const eventIn = (given) => given.value ?? given;
const ids = (events) => Array.from(events, (given) => eventIn(given).id);

/** "joined", and "counted" after it, which lists the ids of its results. */
export function definePipelines({ operator, shards, outboxBytes, inputs, ...scenario }) {
  const [left, right] = inputs.map((input) => defineInput(input, scenario));
  const keyed = pipeline("joined", { shards, outboxBytes })
    .from(operator === "union" ? [left, right] : left)
    .keyBy("key");
  const [on, window] = ["key", tumbling(WINDOW_MS)];
  const joined = {
    union: () => keyed.window(window).process(ids),
    coGroup: () => keyed.coGroup(right, { on, window }, (lefts, rights) => [...ids(lefts), ...ids(rights)]),
    intervalJoin: () => keyed.intervalJoin(right, { on, between: BETWEEN, unmatched: "both" }),
    asOfJoin: () => keyed.asOfJoin(right, { on }),
  }[operator]();
  return pipeline("counted", { shards: 2 })
    .from(joined)
    .keyBy("key")
    .window(tumbling(7000))
    .process((results) => Array.from(results, ({ id }) => id));
}

function defineInput({ name, relays, passingShards, senders }, { gatherMs: gather, idleAfterMs: idleAfter, ending }) {
  const options = {
    idleAfter,
    whenQuiet: ending === "clock" ? "advance" : "hold",
    sources: senders.map(({ name }) => name),
  };
  const shared = pipeline(name, { relays, gather })
    .eventTime("at")
    .watermarks(boundedOutOfOrderness(BOUND_MS), options)
    .share();
  if (passingShards === 0) return shared;
  return pipeline(`${name}-passed`, { shards: passingShards })
    .from(shared)
    .keyBy("key")
    .process({ onEvent: (event, { emit }) => emit(event) });
}
