import assert from "node:assert/strict";
import { PATIENT_MS } from "../scenario.ts";
import { BETWEEN, eventIn, WINDOW_MS } from "./scenario.ts";

const idOf = (given) => (given ? eventIn(given).id : "-");
const same = (actual, wanted, what) => assert.deepEqual(actual.toSorted(), wanted.toSorted(), what);

/** Compares the join's streams with a batch computation over the events that were not late. */
export function checkJoin(scenario, { results, late, rejected }, downstream) {
  const sent = scenario.inputs.flatMap(({ senders }) =>
    senders.flatMap(({ batches }) => batches.flatMap(({ events }) => events)),
  );
  const lateIds = late.map(({ event }) => idOf(event));
  const isPatient = scenario.idleAfterMs === PATIENT_MS;
  assert.deepEqual(rejected, []);
  assert.equal(new Set(lateIds).size, lateIds.length, "an event is late twice");
  if (isPatient) assert.deepEqual(lateIds, [], "the watermark overtook events, though no input was idle");
  const events = sent.filter(({ id }) => !lateIds.includes(id));
  const { left = [], right = [] } = Object.groupBy(events, ({ side }) => side);
  CHECKS[scenario.operator]({ results, events, left, right, isPatient });
  assert.deepEqual(downstream.late, [], "a result of the join is late downstream");
  same(
    downstream.results.flatMap(({ value }) => value),
    results.map(({ id }) => id),
    "the results downstream",
  );
}

function checkWindows({ results, events }) {
  const actual = results.flatMap(({ key, start, value }) => value.map((id) => `${key} ${start} ${id}`));
  const wanted = events.map(({ key, at, id }) => `${key} ${Math.floor(at / WINDOW_MS) * WINDOW_MS} ${id}`);
  same(actual, wanted, "the windows differ from a batch computation");
}

function checkIntervals({ results, events, left, right, isPatient }) {
  const actual = results.map(({ value }) => `${idOf(value.left)} ${idOf(value.right)}`);
  const fits = (a, b) => a.key === b.key && b.at - a.at >= BETWEEN[0] && b.at - a.at <= BETWEEN[1];
  const possible = left.flatMap((a) => right.filter((b) => fits(a, b)).map((b) => `${a.id} ${b.id}`));
  // After idleness, an event dated at the watermark can find that a partner has just gone.
  const pairs = isPatient ? possible : possible.filter((pair) => actual.includes(pair));
  const paired = new Set(pairs.flatMap((pair) => pair.split(" ")));
  const alone = events
    .filter(({ id }) => !paired.has(id))
    .map(({ id, side }) => (side === "left" ? `${id} -` : `- ${id}`));
  same(actual, [...pairs, ...alone], "the pairs differ from a batch computation");
}

function checkVersions({ results, left, right, isPatient }) {
  same(
    results.map(({ value }) => idOf(value.left)),
    left.map(({ id }) => id),
    "each left event has one result",
  );
  for (const { value } of results) {
    const [event, version] = [eventIn(value.left), value.right && eventIn(value.right)];
    const times = right.filter(({ key, at }) => key === event.key && at <= event.at).map(({ at }) => at);
    // After idleness, a version may come too late for some events.
    if (isPatient) assert.equal(version?.at ?? -Infinity, Math.max(...times), `the version for ${event.id}`);
    else assert.ok(!version || times.includes(version.at), `the version for ${event.id}`);
  }
}

const CHECKS = { union: checkWindows, coGroup: checkWindows, intervalJoin: checkIntervals, asOfJoin: checkVersions };
