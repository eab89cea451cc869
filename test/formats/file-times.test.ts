import assert from "node:assert/strict";
import { test } from "node:test";
import { Decoder } from "../../src/formats/decode.ts";
import { timestampParser } from "../../src/time/timestamps.ts";
import { events, hintsOf, notes } from "./support.ts";

const read = (value, options = {}) => new Date(timestampParser('"t"', options)(value)).toISOString();
const SIX = "2024-03-25T18:00:00.000Z";

test("an abbreviation with one meaning needs no zone", () => {
  for (const text of ["19:00 CET", "20:00:00 CEST", "21:00 MSK", "8:00 AM HST", "23:45 npt"]) {
    assert.equal(read(`2024-03-25 ${text}`, { zone: "America/Lima" }), SIX, text);
  }
  assert.equal(read("Tue Mar 26 03:00:00 JST 2024"), SIX);
  for (const format of ["dd.MM.yyyy HH:mm z", "dd.MM.yyyy HH:mm"])
    assert.equal(read("25.03.2024 20:00 CEST", { format }), SIX);
});

test("the zone chooses among an abbreviation's meanings, and without one only RFC 2822's hold", () => {
  for (const [text, zone] of [
    ["26 02:00 CST", "Asia/Shanghai"],
    ["25 12:00 CST", "America/Chicago"],
    ["25 12:00 CST", undefined],
    ["25 12:00 CST", "America/New_York"],
    ["26 02:00 PST", "Asia/Manila"],
    ["25 10:00 PST", "Asia/Shanghai"],
    ["25 23:30 IST", "Asia/Kolkata"],
    ["25 20:00 IST", "Asia/Jerusalem"],
    ["25 21:00 AST", "Asia/Riyadh"],
  ]) {
    assert.equal(read(`2024-03-${text}`, { zone }), SIX, text);
  }
  assert.equal(read("2024-10-27 01:30 BST", { zone: "Europe/London" }), "2024-10-27T00:30:00.000Z");
  for (const zone of [undefined, "Europe/Berlin"])
    assert.throws(() => read("2024-03-25 23:30 IST", { zone }), /IST has several meanings; set the option zone/);
});

test("a packed date with its seconds is read as it is, unless a unit is set", () => {
  for (const value of [20240325180000, "20240325180000", "20240325180000000"]) assert.equal(read(value), SIX);
  assert.equal(read(20240325190000, { zone: "Europe/Berlin" }), SIX);
  assert.equal(timestampParser("t", { unit: "ms" })(20240325180000), 20240325180000);
});

test("a spreadsheet's day number is a local time, rounded to what its digits can hold", () => {
  const unit = "spreadsheet";
  assert.equal(read(45376.75, { unit }), SIX);
  assert.equal(read("45376,791667", { unit, zone: "Europe/Berlin" }), SIX);
  assert.equal(read(45376.708333, { unit }), "2024-03-25T17:00:00.000Z");
  assert.equal(read(45376.7500028935, { unit }), "2024-03-25T18:00:00.250Z");
  assert.throws(() => read(1711389600000, { unit }), /no day number/);
});

test("dates written as numbers are refused with their option, in CSV and JSON alike, or remarked on if unsure", () => {
  const bodiesOf = (t) => [`k,t\na,${t}`, [{ k: "a", t }], [{ k: "a", t: `${t}` }]];
  for (const [t, option] of [
    [20240325, /format: "yyyyMMdd"/],
    [2024032518, /format: "yyyyMMddHH"/],
    [202403251805, /format: "yyyyMMddHHmm"/],
    [45376.7535, /unit: "spreadsheet"/],
  ]) {
    for (const body of bodiesOf(t)) {
      assert.throws(() => events(body), option);
      assert.equal(events(body, hintsOf({ timeOptions: { unit: "ms" } })).length, 1);
      assert.match(notes(body, hintsOf({ before: (stream) => stream.map((row) => row) })).join(), option);
    }
  }
  for (const body of [...bodiesOf(45376), ...bodiesOf(45376.5)]) assert.match(notes(body).join(), /day numbers/);
  assert.deepEqual(notes([20240325, 20240399].map((t) => ({ k: "a", t }))), []);
});

const BERLIN = { zone: "Europe/Berlin" };
/** From rows such as "a 02:15" on the night when Berlin's clocks went back from 03:00 to 02:00. */
const night = (rows) => rows.map((row) => ({ k: row.split(" ")[0], t: `2024-10-27 ${row.slice(2)}`, v: 1 }));
const inUtc = (body, timeOptions = BERLIN) =>
  events(body, hintsOf({ timeOptions })).map(({ t }) => read(t, timeOptions).slice(11, 16));

test("the hour that the clocks repeat is told apart by each key's order, oldest or newest first", () => {
  for (const [rows, wanted] of [
    [["a 02:15", "a 02:45", "a 02:15", "a 02:45"], "00:15 00:45 01:15 01:45"],
    [["a 01:00", "a 02:00", "a 02:00", "a 03:00"], "23:00 00:00 01:00 02:00"],
    [["a 02:50", "b 02:49", "a 02:05", "b 02:04", "a 03:05"], "00:50 00:49 01:05 01:04 02:05"],
    [
      ["a 02:00", "a 02:30", "a 02:00", "a 02:30", "b 02:00", "b 02:30", "b 02:00", "b 02:30"],
      "00:00 00:30 01:00 01:30 00:00 00:30 01:00 01:30",
    ],
  ]) {
    assert.deepEqual(inUtc(night(rows)), wanted.split(" "));
    assert.deepEqual(inUtc(night(rows.toReversed())), wanted.split(" ").reverse());
    assert.deepEqual(notes(night(rows), hintsOf({ timeOptions: BERLIN })), []);
  }
  const csv = "k;t\na;27.10.2024 01:45\na;27.10.2024 02:45\na;27.10.2024 02:15\na;27.10.2024 03:15";
  assert.deepEqual(inUtc(csv, { ...BERLIN, format: "dd.MM.yyyy HH:mm" }), ["23:45", "00:45", "01:15", "02:15"]);
});

test("where the order does not tell the passes apart, the first is taken and a note says so", () => {
  const hints = hintsOf({ timeOptions: BERLIN });
  for (const rows of [["a 02:15"], ["a 02:15", "a 02:15"], ["a 02:15", "a 02:16", "a 02:14", "a 02:30"]]) {
    assert.deepEqual(events(night(rows), hints), night(rows));
    assert.match(notes(night(rows), hints)[0], /the clocks show "2024-10-27 02:15" twice/);
  }
  assert.deepEqual(notes(night(["a 02:45 CEST", "a 02:15+01:00", "a 03:00"]), hints), []);
});

test("the repeated hour is settled across the pieces of a file", () => {
  const times = Array.from({ length: 7200 }, (_, second) => Date.parse("2024-10-27T00:00Z") + second * 1000);
  const bytes = Buffer.from(
    `k,t\n${times.map((time) => `a,2024-10-27 02:${new Date(time).toISOString().slice(14, 19)}\n`).join("")}`,
  );
  const decoder = new Decoder(hintsOf({ timeOptions: BERLIN }));
  const found = [0, 1, 2, 3].flatMap((piece) => decoder.write(bytes.subarray(piece * 50_000, (piece + 1) * 50_000)));
  const parse = timestampParser("t", BERLIN);
  assert.deepEqual(
    [...found, ...decoder.end()].map(({ event }) => parse(event.t)),
    times,
  );
});

test("a zone may be named after the time, in brackets or not, and an offset outranks it", () => {
  for (const end of [
    ":00 (CET)",
    " Europe/Berlin",
    ":00[Europe/Berlin]",
    " (UTC+1)",
    ":00+01:00[Asia/Tokyo]",
    ":00 GMT+0100 (JST)",
  ]) {
    assert.equal(read(`2024-03-25 19:00${end}`), SIX, end);
  }
  assert.equal(read("2024-03-25 19:00 (local time)", BERLIN), SIX);
  assert.throws(() => read("2024-03-25 19:00 Europe/Nowhere"), /no known zone/);
});

test("a packed time may have a fraction and an offset, and looser packed dates get a note", () => {
  for (const text of ["20240325180000Z", "20240325190000+0100", "20240325180000.0"]) assert.equal(read(text), SIX);
  assert.equal(read("20240325180000.25"), "2024-03-25T18:00:00.250Z");
  for (const [t, format] of [
    [25032024, "ddMMyyyy"],
    ["03252024", "MMddyyyy"],
    [240325, "yyMMdd"],
    [240325180500, "yyMMddHHmmss"],
  ]) {
    assert.match(notes([{ k: "a", t }]).join(), new RegExp(`format: "${format}"`));
    assert.equal(read(t, { format }).slice(0, 10), "2024-03-25");
  }
});

test("the repeated hour is told apart in packed dates and day numbers too", () => {
  for (const [times, options] of [
    [[20241027023000, 20241027020000, 20241027023000], BERLIN],
    [[202410270230, 202410270200, 202410270230], { ...BERLIN, format: "yyyyMMddHHmm" }],
    [[45592.104167, 45592.083333, 45592.104167], { ...BERLIN, unit: "spreadsheet" }],
  ]) {
    assert.deepEqual(
      inUtc(
        times.map((t) => ({ k: "a", t })),
        options,
      ),
      ["00:30", "01:00", "01:30"],
    );
  }
});

test("day and month are settled for a time that lies deeper in the event", () => {
  const body = ["02/04/2024", "25/03/2024"].map((t) => ({ k: "a", meta: { t } }));
  assert.equal(events(body, hintsOf({ time: "meta.t" }))[0].meta.t, "2024-04-02");
});
