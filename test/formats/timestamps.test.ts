import assert from "node:assert/strict";
import { test } from "node:test";
import { Temporal } from "temporal-polyfill";
import { timestampParser } from "../../src/time/timestamps.ts";
import { seeded } from "../support/random.ts";

const read = (value, options = {}) => timestampParser('"at"', options)(value);
const NOON = Date.parse("2022-01-21T12:36:22Z");

test("the usual spellings of one instant agree", () => {
  for (const text of [
    ...[
      "2022-01-21 12:36:22",
      " 2022-01-21t12:36:22z ",
      "20220121T123622Z",
      "2022-01-21T13:36:22+0100",
      "2022/1/21 12:36:22",
    ],
    ...[
      "2022-01-21 13:36:22+01",
      "2022-01-21T12:36:22,0004Z",
      "2022-W03-5T12:36:22Z",
      "2022-021T12:36:22Z",
      "1642768582000",
    ],
    ...[
      "Fri, 21 Jan 2022 07:36:22 EST",
      "21 Jan 22 12:36:22 +0000",
      "Fri Jan 21 12:36:22 UTC 2022",
      "21/Jan/2022:18:06:22 +0530",
    ],
    ...[
      "Fri Jan 21 2022 13:36:22 GMT+0100 (Central European Standard Time)",
      "2022-01-21T13:36:22+01:00[Europe/Paris]",
    ],
    ...[
      "21.01.2022 12:36:22",
      "1/21/2022, 12:36:22 PM",
      "January 21, 2022 at 12:36:22 pm",
      "2022-01-21 12:36:22 +0000 UTC",
    ],
  ]) {
    assert.equal(read(text), NOON, text);
  }
});

test("an ambiguous or impossible date is rejected by name", () => {
  for (const [value, cause] of [
    ["03/04/2026", /"at" is "03\/04\/2026", which may be in March or April.*dd\/MM\/yyyy/],
    ["21/01/22", /which number is the year/],
    ["2026-02-29", /February 2026 has no day 29/],
    ["2026-13-01", /no month 13/],
    ["2026-01-01 25:00", /no time of day/],
    ["2026-01-01 10:00 IST", /no known offset/],
    ["12:36:22", /has no date/],
    ["1.64277E+12", /lost its last digits/],
    [1.6e18, /unit/],
    ...["sensor 1", "", true, {}, Number.NaN].map((value) => [value, /is not a time/]),
  ]) {
    assert.throws(() => read(value), cause, String(value));
  }
});

test("a format settles the order, and text of another shape is refused", () => {
  assert.equal(read("03/04/2026 10:30", { format: "dd/MM/yyyy" }), Date.parse("2026-04-03T10:30Z"));
  assert.equal(read("3/4/26 12:05 AM", { format: "M/d/yy h:mm a" }), Date.parse("2026-03-04T00:05Z"));
  assert.equal(read(20220121123622, { format: "yyyyMMddHHmmss" }), NOON);
  assert.throws(() => read("04/13/2026", { format: "dd/MM/yyyy" }), /no month 13/);
  assert.throws(() => read("13.04.2026", { format: "dd/MM/yyyy" }), /does not fit the format/);
  assert.throws(() => read(0, { format: "dd/mm/yyyy" }), /has no month/);
  assert.throws(() => read(0, { zone: "Mars/Olympus" }), /IANA/);
});

test("every unit rounds down to the exact millisecond", () => {
  const random = seeded(1);
  for (let round = 0; round < 5000; round++) {
    const ms = random.int(-2e12, 4e12);
    const ns = BigInt(ms) * 1_000_000n + BigInt(random.pick([0, 1, 999_999]));
    assert.equal(read(String(ns), { unit: "ns" }), ms);
    assert.equal(read(ms * 1000 + random.pick([0, 999]), { unit: "us" }), ms);
    assert.equal(read(ms / 1000, { unit: "s" }), ms);
    assert.equal(read(new Date(ms).toISOString()), ms);
    assert.equal(read(new Date(ms).toUTCString()), Math.floor(ms / 1000) * 1000);
  }
});

test("local times round a change of the clocks agree with Temporal", () => {
  const random = seeded(2);
  for (const zone of ["Europe/Copenhagen", "America/Sao_Paulo", "Australia/Lord_Howe", "Pacific/Apia"]) {
    const parse = timestampParser("at", { zone });
    let change = Temporal.Instant.from("2009-01-01T00:00Z").toZonedDateTimeISO(zone);
    for (let round = 0; round < 12; round++) {
      change = change.getTimeZoneTransition("next");
      for (let sample = 0; sample < 15; sample++) {
        const local = change.toPlainDateTime().add({ minutes: 15 * random.int(-8, 8) });
        assert.equal(parse(String(local)), local.toZonedDateTime(zone).epochMilliseconds, `${local} ${zone}`);
      }
    }
  }
});
