import assert from "node:assert/strict";
import { test } from "node:test";
import { Temporal } from "temporal-polyfill";
import { boundedOutOfOrderness, calendar, count, cumulating } from "tidegate";
import { seeded } from "../support/random.ts";
import { DAY, keyed, start } from "./support.ts";

const HOUR = 3_600_000;
const ZONES = `Europe/Berlin America/New_York America/Sao_Paulo America/Havana America/St_Johns Australia/Lord_Howe
  Pacific/Apia Pacific/Chatham Antarctica/Troll`.split(/\s+/);
const WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const MONTHS = { month: 1, quarter: 3, year: 12 };
const zoned = (time, zone) => Temporal.Instant.fromEpochMilliseconds(time).toZonedDateTimeISO(zone);

function startOf(date, { zone, startsAt = "00:00" }) {
  return date.toZonedDateTime(startsAt === "00:00" ? zone : { timeZone: zone, plainTime: startsAt }).epochMilliseconds;
}

/** The dates on which the periods round a time begin. */
function firstDays(unit, time, { zone, weekStart, startDay }) {
  const date = zoned(time, zone).toPlainDate();
  return [-2, -1, 0, 1, 2].map((shift) => {
    if (unit === "day") return date.add({ days: shift });
    if (unit === "week") return date.add({ days: 7 * shift + WEEKDAYS.indexOf(weekStart) + 1 - date.dayOfWeek });
    const months = MONTHS[unit] * shift - ((date.month - 1) % MONTHS[unit]);
    return date.with({ day: 1 }).add({ months }).with({ day: startDay }, { overflow: "constrain" });
  });
}

/** A unit, options and a time, such that a period often begins while the clocks change. */
function randomCase(random) {
  const zone = random.pick(ZONES);
  const change = zoned(random.int(Date.UTC(2010, 6), Date.UTC(2013, 0)), zone).getTimeZoneTransition("next");
  const unit = random.pick(["day", "day", "week", "month", "quarter", "year"]);
  const options = { zone, startsAt: random.pick(["00:00", "00:30", "01:30", "02:00", "02:15", "06:00", "23:30"]) };
  if (unit === "week") options.weekStart = WEEKDAYS[random.pick([change.dayOfWeek - 1, random.int(0, 6)])];
  if (unit in MONTHS) options.startDay = random.pick([change.day, 29, 31, random.int(1, 31)]);
  const shift = random.pick([-1, 0, random.int(-2 * HOUR, 2 * HOUR), random.int(-40 * DAY, 40 * DAY)]);
  return { unit, options, time: change.epochMilliseconds + shift };
}

test("any first hour, weekday and day of the month agree with Temporal round changes of the clocks", () => {
  for (let seed = 0; seed < 1000; seed++) {
    const { unit, options, time } = randomCase(seeded(seed));
    const starts = firstDays(unit, time, options).map((date) => startOf(date, options));
    const expected = { start: starts.findLast((each) => each <= time), end: starts.find((each) => each > time) };
    for (const probe of [time, expected.start, expected.end - 1]) {
      assert.deepEqual(calendar(unit, options).assign(probe), [expected], `seed ${seed} at ${probe}`);
    }
  }
});

test("steps of whole days end where Temporal's days do", () => {
  for (let seed = 0; seed < 150; seed++) {
    const { unit, options, time } = randomCase(seeded(seed));
    if (unit !== "week" && unit !== "month") continue;
    const days = 1 + (seed % 3);
    const dates = firstDays(unit, time, options);
    const index = dates.findLastIndex((date) => startOf(date, options) <= time);
    const ends = new Set([startOf(dates[index + 1], options)]);
    for (let date = dates[index]; date.until(dates[index + 1]).days > 0; date = date.add({ days })) {
      ends.add(startOf(date, options));
    }
    const expected = [...ends].filter((end) => end > time).sort((a, b) => a - b);
    assert.deepEqual(
      cumulating(calendar(unit, options), days * DAY).assign(time),
      expected.map((end) => ({ start: startOf(dates[index], options), end })),
      `seed ${seed}`,
    );
  }
});

const ownDays = () => keyed(boundedOutOfOrderness("1d")).window(calendar("day", { zone: (event) => event.zone }));

test("each key has the days of its own zone, in filled windows too", async () => {
  const run = start(ownDays().fillEmpty("1d").aggregate(count()));
  const t = Date.parse("2011-03-12T20:00Z");
  await run.send(ZONES.map((zone) => ({ k: zone, zone, t })));
  run.evict();
  await run.advance("end");
  const results = Map.groupBy(await run.results(), ({ key }) => key);
  for (const zone of ZONES) {
    const dayStart = (days) => startOf(zoned(t, zone).toPlainDate().add({ days }), { zone });
    assert.deepEqual(
      results.get(zone).map(({ start, end, value }) => [start, end, value]),
      [1, 0].map((value, days) => [dayStart(days), dayStart(days + 1), value]),
    );
  }
});

test("an unknown or missing zone rejects that event alone", async () => {
  const run = start(ownDays().aggregate(count()));
  const events = ["Mars/Olympus", "asia/tokyo", undefined, 9, ""].map((zone) => ({ k: "a", t: 0, zone }));
  await run.send(events);
  const rejected = await run.rejected();
  assert.deepEqual(
    rejected.map(({ line }) => line),
    [1, 3, 4, 5],
  );
  assert.match(rejected[0].reason, /zone is "Mars\/Olympus"; send an IANA name/);
  await run.advance("end");
  assert.equal((await run.results())[0].start, -9 * HOUR);
});

test("an option that is wrong, or means nothing for the unit, is named", () => {
  assert.throws(() => calendar("day", { weekStart: "sunday" }), /calendar\("day"\) has no option "weekStart"/);
  assert.throws(() => calendar("hour", { startsAt: "06:00" }), /no option "startsAt"/);
  assert.throws(() => calendar("week", { weekStart: "Sun" }), /weekStart must be "monday" or/);
  for (const startsAt of ["24:00", "6am", 6]) assert.throws(() => calendar("day", { startsAt }), /give a time from/);
  for (const startDay of [0, 32, 1.5]) assert.throws(() => calendar("month", { startDay }), /from 1 to 31/);
});

test("stating a default is no change of definition", () => {
  assert.equal(calendar("week", { weekStart: "monday", startsAt: "00:00" }).kind, "calendar(week, UTC)");
});
