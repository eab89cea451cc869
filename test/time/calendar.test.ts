import assert from "node:assert/strict";
import { test } from "node:test";
import { Temporal } from "temporal-polyfill";
import { calendar, count, monotonous } from "tidegate";
import { seeded } from "../support/random.ts";
import { at, keyed, start } from "./support.ts";

const ZONES = `Europe/Copenhagen America/New_York America/Sao_Paulo America/Havana America/St_Johns Australia/Lord_Howe
  Asia/Kathmandu Asia/Tehran Pacific/Apia Pacific/Chatham Africa/Casablanca Antarctica/Troll`.split(/\s+/);
const FIRST_DAY = {
  day: (date) => date,
  week: (date) => date.subtract({ days: date.dayOfWeek - 1 }),
  month: (date) => date.with({ day: 1 }),
  quarter: (date) => date.with({ day: 1, month: date.month - ((date.month - 1) % 3) }),
  year: (date) => date.with({ day: 1, month: 1 }),
};
const LENGTH = {
  day: { days: 1 },
  week: { days: 7 },
  month: { months: 1 },
  quarter: { months: 3 },
  year: { years: 1 },
};
const zoned = (time, zone) => Temporal.Instant.fromEpochMilliseconds(time).toZonedDateTimeISO(zone);

function transitions(zone) {
  const times = [];
  let time = zoned(Date.UTC(2009, 0), zone).getTimeZoneTransition("next");
  for (; time && time.year < 2014; time = time.getTimeZoneTransition("next")) times.push(time.epochMilliseconds);
  return times;
}

function expected(unit, time, zone) {
  const startOf = (date) => date.toZonedDateTime(zone).epochMilliseconds;
  let first = FIRST_DAY[unit](zoned(time, zone).toPlainDate());
  if (startOf(first.add(LENGTH[unit])) <= time) first = first.add(LENGTH[unit]);
  return { start: startOf(first), end: startOf(first.add(LENGTH[unit])) };
}

test("dates agree with Temporal round changes of the clocks, and at random times in every zone", () => {
  const random = seeded(1);
  const near = (change) => [-3_600_001, -1, 0, 1_800_000].map((shift) => change + shift);
  const cases = ZONES.map((zone) => [zone, transitions(zone).flatMap(near), Object.keys(LENGTH)]);
  for (const zone of Intl.supportedValuesOf("timeZone")) {
    cases.push([zone, [random.int(-2e12, 4e12)], [random.pick(Object.keys(LENGTH))]]);
  }
  for (const [zone, times, units] of cases) {
    for (const unit of units) {
      const assigner = calendar(unit, { zone });
      for (const time of times) {
        const [window] = assigner.assign(time);
        assert.deepEqual(window, expected(unit, time, zone), `${unit} in ${zone} at ${time}`);
        assert.equal(assigner.next(window).start, window.end);
      }
    }
  }
});

test("hours begin where Temporal's clock shows a full hour or jumps over one", () => {
  const MINUTE = 60_000;
  for (const zone of ZONES) {
    const assigner = calendar("hour", { zone });
    for (const change of transitions(zone).slice(0, 3)) {
      const starts = [];
      const hourAt = (time) => zoned(time, zone).toPlainDateTime().toString().slice(0, 13);
      for (let time = change - 130 * MINUTE; time < change + 130 * MINUTE; time += MINUTE) {
        if (zoned(time, zone).minute === 0 || (time === change && hourAt(time) > hourAt(time - 1))) starts.push(time);
      }
      for (const [index, end] of starts.slice(1).entries()) {
        for (const time of [end - 1, starts[index]]) {
          assert.deepEqual(assigner.assign(time), [{ start: starts[index], end }], `${zone} at ${time}`);
        }
      }
    }
  }
});

test("empty days are filled, and a date that the zone skipped has no window", async () => {
  const days = calendar("day", { zone: "Pacific/Apia" });
  const run = start(keyed(monotonous()).window(days).fillEmpty("2d").aggregate(count()));
  await run.send(at(Date.parse("2011-12-29T12:00-10:00")));
  await run.advance("end");
  const dates = (await run.results()).map(
    ({ start, value }) => `${zoned(start, "Pacific/Apia").toPlainDate()} ${value}`,
  );
  assert.deepEqual(dates, ["2011-12-29 1", "2011-12-31 0", "2012-01-01 0"]);
});

test("a wrong unit, zone, option or time is named", () => {
  assert.throws(() => calendar("days"), /unit of calendar must be "hour" or/);
  assert.throws(() => calendar("day", { zone: "Mars/Olympus" }), /Mars\/Olympus/);
  assert.throws(() => calendar("day", { timeZone: "UTC" }), /no option "timeZone"/);
  assert.throws(() => calendar("year").assign(-8.64e15), /beyond the range/);
  assert.equal(calendar("week").kind, "calendar(week, UTC)");
});
