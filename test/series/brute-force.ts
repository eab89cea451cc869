/** What each series gives for one window, straight from the formulas. `own` and `earlier` are events in order of arrival. */
export function seriesResults({ start, end }, own, earlier, { maxGap, wrapsAt }) {
  const readings = (field) => {
    const before = inOrder(earlier, field).at(-1);
    return [...(before && start - before[0] <= maxGap ? [before] : []), ...inOrder(own, field)];
  };
  const stretches = (field) =>
    readings(field).map(([t, value], index, all) => [value, (all[index + 1]?.[0] ?? end) - Math.max(t, start)]);
  const counts = readings("counter");
  const rises = counts.slice(1).map(([, to], index) => {
    const from = counts[index][1];
    return to >= from ? to - from : wrapsAt ? wrapsAt - from + to : to;
  });
  const area = total(stretches("level").map(([value, ms]) => value * ms));
  const heldMs = total(stretches("level").map(([, ms]) => ms));
  const states = {};
  for (const [state, ms] of stretches("state")) if (ms > 0) states[state] = (states[state] ?? 0) + ms;
  return {
    increase: total(rises),
    rate: rises.length > 0 ? (total(rises) * 1000) / (counts.at(-1)[0] - counts[0][0]) : null,
    integral: area / 7,
    mean: heldMs > 0 ? area / heldMs : null,
    states,
  };
}

/** Sessions of one key's events, which are in order of arrival. */
export function cappedSessions(events, gapOf, max) {
  const sessions = [];
  for (const event of events.toSorted((a, b) => a.t - b.t)) {
    let last = sessions.at(-1);
    if (!last || event.t > last.end || event.t >= last.start + max) {
      last = { start: event.t, end: event.t, events: [] };
      sessions.push(last);
    }
    last.end = Math.min(Math.max(last.end, event.t + gapOf(event)), last.start + max);
    last.events.push(event);
  }
  return sessions;
}

function inOrder(events, field) {
  const lastAtEachTime = new Map(
    events.filter((event) => event[field] != null).map((event) => [event.t, event[field]]),
  );
  return [...lastAtEachTime].sort(([a], [b]) => a - b);
}

function total(values) {
  return values.reduce((sum, value) => sum + value, 0);
}
