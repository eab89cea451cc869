import assert from "node:assert/strict";
import { DOWNSTREAM_WINDOW_MS, EXTRA_MEMBERS } from "./scenario.ts";

const nameOf = ({ key, start, end }) => `${key} [${start}, ${end})`;

/** The naive computation: every window of a set of events, with the ids in it. */
function batchWindows(events, { size, slide, gap }, belongs = (_event, _window) => true) {
  const windows = new Map();
  if (gap) {
    for (const [key, ofKey] of Map.groupBy(events, ({ key }) => key)) {
      const sessions = [];
      for (const { id, at } of ofKey.toSorted((a, b) => a.at - b.at)) {
        if (!(at <= sessions.at(-1)?.end)) sessions.push({ key, start: at, ids: [] });
        sessions.at(-1).end = at + gap;
        sessions.at(-1).ids.push(id);
      }
      for (const each of sessions) windows.set(nameOf(each), each.ids.sort());
    }
    return windows;
  }
  for (const event of events) {
    for (let start = Math.floor(event.at / slide) * slide; start + size > event.at; start -= slide) {
      const window = { key: event.key, start, end: start + size };
      if (belongs(event, window))
        windows.set(nameOf(window), [...(windows.get(nameOf(window)) ?? []), event.id].sort());
    }
  }
  return windows;
}

/** What a reader is left with once it has applied revisions and replacements. */
function standingResults(results) {
  const standing = new Map();
  for (const result of results) {
    const name = nameOf(result);
    for (const replaced of result.replaces ?? []) {
      assert.ok(standing.delete(nameOf({ ...replaced, key: result.key })), `${name} replaces what was never emitted`);
    }
    assert.equal(result.revision, (standing.get(name)?.revision ?? -1) + 1, `the revision of ${name}`);
    standing.set(name, result);
  }
  return [...standing.values()];
}

const byName = (results) => new Map(results.map((result) => [nameOf(result), result.value.toSorted()]));

/** A member is right, or null in a window that has an event from before its deploy had spread. Gives only the ids. */
export function checkMembers(results, ledger, runningSince) {
  const lastRecord = [...runningSince.keys()];
  return results.map(({ value: { ids, ...members }, ...result }) => {
    const events = ids.map((id) => ledger.get(id));
    const firstSentAt = Math.min(...events.map(({ sentAt }) => sentAt));
    const required = lastRecord.filter((name) => firstSentAt > runningSince.get(name));
    for (const name of new Set([...required, ...Object.keys(members)])) {
      if (members[name] === null && !required.includes(name)) continue;
      assert.equal(members[name], EXTRA_MEMBERS[name].of(events), `the member ${name} of ${nameOf(result)}`);
    }
    return { ...result, value: ids };
  });
}

/** Compares the first pipeline's streams with what was sent. */
export function checkOutput(scenario, ledger, { results, late, rejected }) {
  const { window, operations } = scenario;
  const latenessMs = Math.min(scenario.latenessMs, ...operations.flatMap(({ change }) => change?.latenessMs ?? []));
  const standing = standingResults(results);
  const windowed = standing.flatMap(({ value }) => value);
  const counted = window.size > window.slide ? [...new Set(windowed)] : windowed;
  for (const { event, text, sink, reason } of rejected)
    assert.ok(event || text || sink, `a window was rejected: ${reason}`);
  const setAside = rejected.filter(({ sink }) => !sink).map(({ event, text }) => event?.id ?? /e\d+/.exec(text)[0]);
  const fates = Map.groupBy([...counted, ...late.map(({ event }) => event.id), ...setAside], (id) => id);
  for (const { id, unwanted, abandoned } of ledger.values()) {
    const times = fates.get(id)?.length ?? 0;
    const allowed = unwanted ? [0] : abandoned ? [0, 1] : [1];
    assert.ok(allowed.includes(times), `event ${id} came out ${times} times`);
  }
  for (const id of setAside) assert.ok(ledger.get(id).poisonous || ledger.get(id).unreadable, `${id} was rejected`);
  for (const { event, timestamp, watermark } of late) {
    assert.equal(scenario.time, "event", "only event time makes events late");
    assert.ok(timestamp + latenessMs <= watermark, `${event.id} is late, though ahead of the watermark`);
    assert.ok(watermark <= ledger.get(event.id).ceiling, `the watermark overtook ${event.id}`);
  }
  if (scenario.time === "event") checkWindows({ window, latenessMs }, ledger, standing);
}

function checkWindows({ window, latenessMs }, ledger, standing) {
  const actual = byName(standing);
  // Which try of a batch came first, and so gave it its network, is not known beforehand. Only one of them may show.
  const keys = new Map(standing.flatMap(({ key, value }) => value.map((id) => [id, key])));
  const eventOf = (id) => ({ ...ledger.get(id), key: ledger.get(id).key + (/\/\d+$/.exec(keys.get(id)) ?? "") });
  const events = [...keys.keys()].map(eventOf);
  // An event that no bound protects may find one of its sliding windows, or a session beside it, already gone.
  const belongs = (event, each) =>
    each.end - 1 + latenessMs > event.ceiling || actual.get(nameOf(each))?.includes(event.id);
  if (!window.gap || events.every(({ at, ceiling }) => at > ceiling)) {
    assert.deepEqual(actual, batchWindows(events, window, belongs), "the results differ from a batch computation");
    return;
  }
  for (const result of standing) {
    const members = result.value.map(eventOf);
    assert.deepEqual(byName([result]), batchWindows(members, window), "a session does not fit its events");
  }
}

/** Each upstream result is downstream once, and late only if it revises another or was itself late. */
export function checkChain(scenario, ledger, upstream, { results, late, rejected }) {
  const lateIds = late.map(({ event }) => event.id);
  assert.deepEqual(rejected, []);
  assert.equal(new Set(lateIds).size, lateIds.length, "a result is late twice downstream");
  for (const { event } of late) {
    const isFirst = event.timing === "onTime" && event.revision === 0 && !event.replaces;
    assert.ok(!isFirst, `the watermark overtook result ${event.id} on its way downstream`);
  }
  const events = upstream
    .filter(({ id }) => !lateIds.includes(id))
    .map(({ id, key, end }) => ({ id, key, at: end - 1 }));
  const expected = batchWindows(events, { size: DOWNSTREAM_WINDOW_MS, slide: DOWNSTREAM_WINDOW_MS });
  const standing = standingResults(results);
  // A session's tail has an id that is in no stream.
  const isListed = (id) => !scenario.window.gap || upstream.some((result) => result.id === id);
  const listed = standing
    .map((result) => ({ ...result, value: result.value.map(({ id }) => id).filter(isListed) }))
    .filter(({ value }) => value.length > 0);
  assert.deepEqual(byName(listed), expected, "the results downstream differ from a batch computation");
  if (scenario.window.gap) checkSessionsDownstream(ledger, upstream, standing);
}

/** However sessions open again and merge, an event counts downstream once at most, and once if it was on time. */
function checkSessionsDownstream(ledger, upstream, downstream) {
  const counted = downstream.flatMap(({ value }) => value.flatMap(({ events }) => events));
  assert.equal(new Set(counted).size, counted.length, "an event counts twice downstream");
  for (const id of upstream.flatMap(({ value }) => value.ids ?? value)) {
    const { at, ceiling } = ledger.get(id);
    assert.ok(at <= ceiling || counted.includes(id), `${id} was on time, but is lost downstream`);
  }
}

/** Every answer to a batch tells the truth about it, and at most one says that it was new. */
export function checkAnswers(scenario, senders, views) {
  const lateIdsByView = views.map(({ late }) => new Set(late.map(({ event }) => event.id)));
  for (const { name, batches } of senders) {
    batches.forEach(({ records, answers, tries }, seq) => {
      const events = records.flatMap(({ event, isRefused }) => (event && !isRefused ? [event] : []));
      const given = answers.filter(Boolean);
      const what = `the answer to batch ${seq} of ${name}`;
      assert.ok(given.filter(({ duplicate }) => !duplicate).length <= 1, `${what} says twice that it is new`);
      if (given.length > 0 && tries === 1) assert.ok(!given[0].duplicate, `${what} calls its only try a duplicate`);
      for (const answer of given) {
        assert.equal(answer.accepted, events.length, `${what} miscounts its events`);
        assert.equal(answer.rejected.length, records.length - events.length, `${what} miscounts its bad lines`);
        if (scenario.deduplicates) continue;
        const lateByView = lateIdsByView.map((lateIds) => events.filter(({ id }) => lateIds.has(id)).length);
        const late = Math.max(...lateByView);
        // A restore gives a receipt's counts to one shard, which a retry need not reach.
        const mayFallShort = tries > 1 && scenario.operations.some(({ kind }) => kind === "move");
        assert.ok(mayFallShort ? answer.late <= late : answer.late === late, `${what} miscounts late events`);
      }
    });
  }
}
