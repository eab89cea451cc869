import assert from "node:assert/strict";
import { test } from "node:test";
import { distinctCount, monotonous, pipeline, sum, tumbling } from "tidegate";
import { Decoder, decodeBody } from "../../src/formats/decode.ts";
import { inputHintsOf } from "../../src/pipeline/input-hints.ts";
import { seeded } from "../support/random.ts";
import { events, hintsOf, outline, PLAIN, records } from "./support.ts";

function inPieces(bytes, random) {
  const decoder = new Decoder(PLAIN);
  const found = [];
  for (let at = 0; at < bytes.length; ) {
    const end = at + random.int(1, random.pick([3, 50, 5000]));
    found.push(...decoder.write(bytes.subarray(at, end)));
    at = end;
  }
  return [...found, ...decoder.end()];
}

function someEvents(random, length) {
  const bits = ["a", "é", "漢", "😀", ",", ";", '"', "\n", "\\", "{", "]", " ", "\t", "1"];
  const text = () => `x${Array.from({ length: random.int(0, 6) }, () => random.pick(bits)).join("")}x`;
  return Array.from({ length }, (_, t) => ({
    k: random.pick(["007", "1.10", "NA", text()]),
    t,
    v: random.int(-9999, 9999) / 4,
    note: text(),
  }));
}

function csvOf(list, random) {
  const delimiter = random.pick([",", ";", "\t"]);
  const decimal = random.pick([".", ","]);
  const pad = random.pick(["", " "]);
  const quoted = (cell) => (/[",;\t\n]/.test(cell) || random.chance(0.1) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const row = (cells) =>
    cells.map((cell) => (delimiter === "\t" ? quoted(cell) : pad + quoted(cell) + pad)).join(delimiter);
  const rows = list.map(
    ({ k, t, v, note }) => row([k, `${t}`, `${v}`.replace(".", decimal), note]) + random.pick(["", "", "\n"]),
  );
  return [
    random.pick(["", "Readings, March"]),
    row(random.pick(["k t v note", "K T V NOTE"]).split(" ")),
    ...rows,
  ].join("\n");
}

const SPELLINGS = [
  csvOf,
  csvOf,
  (list) => list.map((event) => JSON.stringify(event)).join("\n"),
  (list) => list.map((event) => JSON.stringify(event, null, 2)).join("\n"),
  (list, random) => JSON.stringify(list, null, random.pick([0, 2, "\t"])),
  (list, random) =>
    JSON.stringify({ meta: { tags: ["]"] }, page: { data: list }, next: null }, null, random.pick([0, 2])),
];

test("any spelling, encoding and line end, cut anywhere, gives the same events", () => {
  for (let seed = 0; seed < 240; seed++) {
    const random = seeded(seed);
    const list = someEvents(random, random.chance(0.2) ? 1500 : random.int(1, 20));
    const text = SPELLINGS[seed % SPELLINGS.length](list, random).replaceAll("\n", random.pick(["\n", "\r\n", "\r"]));
    const wide = Buffer.from(`\ufeff${text}`, "utf16le");
    const bytes = random.pick([Buffer.from(text), Buffer.from(`\ufeff${text}`), wide, Buffer.from(wide).swap16()]);
    const found = inPieces(bytes, random);
    assert.deepEqual(
      found.map((record) => record.event ?? record),
      list,
      `seed ${seed}`,
    );
    assert.deepEqual(found, records(bytes), `seed ${seed}`);
  }
});

test("a line that is cut short costs only itself", () => {
  for (let seed = 0; seed < 300; seed++) {
    const random = seeded(seed);
    const lines = someEvents(random, 8).map((event) => JSON.stringify({ ...event, list: [{ a: 1 }, { a: 2 }] }));
    const cut = random.int(0, 7);
    lines[cut] = lines[cut].slice(0, random.int(1, lines[cut].length - 1));
    assert.deepEqual(
      outline(lines.join("\n")),
      lines.map((_, index) => (index === cut ? -1 : 1) * (index + 1)),
      `seed ${seed}`,
    );
  }
});

test("damaged input gives records or a refusal, and never anything else", () => {
  for (let seed = 0; seed < 600; seed++) {
    const random = seeded(seed);
    const bytes = Buffer.from(SPELLINGS[seed % SPELLINGS.length](someEvents(random, 6), random));
    for (let hits = 0; hits < 4; hits++)
      bytes[random.int(0, bytes.length - 1)] = random.pick([0, 10, 34, 44, 91, 93, 123, 125, 255]);
    let body: ReturnType<typeof decodeBody>;
    try {
      body = decodeBody(bytes, PLAIN);
    } catch (error) {
      assert.ok([400, 415].includes(error.status), `seed ${seed}: ${error.stack}`);
      continue;
    }
    for (const record of body) {
      if (record.text && "event" in record) assert.deepEqual(JSON.parse(record.text), record.event, `seed ${seed}`);
      assert.doesNotMatch(record.reason ?? "", /Cannot read|not a function/, `seed ${seed}`);
    }
  }
});

test("faults are named by their own line", () => {
  assert.deepEqual(outline('k,t,v\n"a\nb",1,1\na,"2,1\na,3,1\n\na,4\na,5,1,1\n"a",6,1'), [2, -4, 5, -7, -8, 9]);
  assert.deepEqual(outline('[\n {\n  "t": 1\n },\n {\n  "t": "x\n },\n {"t": 3},\n'), [2, -5, 8, -9]);
  assert.deepEqual(outline('oops\n{"t":1} x\n{"t":1}{"t":2}'), [-1, -2, 3, 3]);
});

test("an object is unwrapped only if it is no event itself", () => {
  const items = [{ k: "a", t: 1 }];
  const holder = { k: "b", t: 2, items };
  assert.deepEqual(events(JSON.stringify({ t: 9, items })), items);
  assert.deepEqual(events(JSON.stringify(holder)), [holder]);
  assert.deepEqual(events(JSON.stringify(holder), PLAIN, { path: "items" }), items);
  assert.deepEqual(events(JSON.stringify({ items }), hintsOf({ before: (s) => s.flatMap((e) => e.items) })), [
    { items },
  ]);
  assert.deepEqual(events(JSON.stringify({ n: 1, items }), hintsOf({ time: (e) => e.t, key: (e) => e.k })), items);
  assert.match(events(JSON.stringify(holder), PLAIN, { path: "rows" })[0], /no array at the path "rows"/);
  assert.equal(records(JSON.stringify({ n: 1, items: Array(90_000).fill(items[0]) })).length, 90_000);
});

test("whole numbers that a double would change stay exact", () => {
  const line = '{"k":9007199254740993,"t":1700000000123999999,"v":0.12345678901234568,"s":"12345678901234567890"}\n';
  const exact = { k: "9007199254740993", t: "1700000000123999999", v: 0.12345678901234568, s: "12345678901234567890" };
  assert.deepEqual(events(line + line), [exact, exact]);
});

test("cells become numbers unless that would damage them", () => {
  assert.deepEqual(events("k,t,v,zip,id,tel,n,ok,none\n1.10,1,007,01234,9007199254740993,+4512345678,2.50,FALSE,"), [
    { k: "1.10", t: 1, v: 7, zip: "01234", id: "9007199254740993", tel: "+4512345678", n: 2.5, ok: false },
  ]);
  assert.deepEqual(
    events("k;t;v\na;1;1.234\na;2;1.234,5").map(({ v }) => v),
    [1234, 1234.5],
  );
  assert.match(events("k;t;v\na;1;1,234")[0], /may be 1.234 or 1234/);
  assert.equal(events("k;t;v\na;1;1,234", PLAIN, { decimal: "comma" })[0].v, 1.234);
});

test("NA is missing in R's files and on request, but never in a key", () => {
  assert.deepEqual(events('"k","t","v"\nNA,1,NA'), [{ k: "NA", t: 1 }]);
  assert.deepEqual(events("k,t,v\nNA,1,NA", PLAIN, { missing: "NA" }), [{ k: "NA", t: 1 }]);
  assert.equal(events("k,t,v\na,1,NA")[0].v, "NA");
});

test("a header is matched to what functions read, and a key that one returns keeps its spelling", () => {
  const byFunction = hintsOf({ time: (e) => e.at, key: ({ sensorId }) => sensorId, value: (e) => e.celsius });
  assert.deepEqual(events("Sensor ID,AT,Celsius\n1.10,1,2", byFunction), [{ sensorId: "1.10", at: 1, celsius: 2 }]);
  const mapped = hintsOf({ before: (s) => s.map((row) => ({ k: row.id, t: row.at })) });
  assert.deepEqual(events("ID,At\nx,1", mapped), [{ id: "x", at: 1 }]);
});

test("with columns, a header is skipped wherever it comes, and its order counts", () => {
  const hints = hintsOf({ options: { columns: ["k", "t", "v"] } });
  assert.deepEqual(outline("K,T,V\na,1,1\nk,t,v\na,2,1", hints), [2, 4]);
  assert.deepEqual(events("v;k;t\n5;a;1", hints), [{ v: 5, k: "a", t: 1 }]);
});

test("Western text needs no charset, and other scripts ask for one", () => {
  assert.equal(events(Buffer.from("k,t,v\nGröße \x80,1,1", "latin1"))[0].k, "Größe €");
  const chinese = Buffer.from("k,t,v\n\xb1\xb1\xbe\xa9,1,1", "latin1");
  assert.match(events(chinese)[0], /charset/);
  assert.equal(events(chinese, PLAIN, { contentType: "text/csv; charset=GB18030" })[0].k, "北京");
});

test("a later date settles which number is the day", () => {
  const times = (body) => events(body).map(({ t }) => t);
  assert.deepEqual(times("k,t\na,03/04/2026 10:00\na,13/04/2026"), ["2026-04-03 10:00", "13/04/2026"]);
  assert.equal(times("k,t\na,03/04/2026\na,04/13/2026")[0], "2026-03-04");
  assert.equal(times("k,t\na,03/04/2026\na,04/13/2026\na,13/04/2026")[0], "03/04/2026");
});

test("an unusable body is refused with its cause before any record", () => {
  for (const [body, cause] of [
    ["a,1,2\nb,2,3", /no column "t".*columns/],
    ["k,t,t\na,1,2", /"t" twice/],
    ["PK\x03\x04\0", /Excel/],
    ["<html>", /HTML/],
    ["k,t\na,45355.427083", /spreadsheet's day numbers/],
    ["k,t\na,20240304", /yyyyMMdd/],
  ]) {
    assert.throws(() => decodeBody(Buffer.from(body), PLAIN), cause);
  }
});

test("a field that the input lacks or spells otherwise is remarked on", () => {
  assert.match(decodeBody(Buffer.from("k,t,value\na,1,2"), PLAIN).notes[0], /reads "v", but no column/);
  assert.match(decodeBody(Buffer.from('{"k":"a","t":1,"V":2}'), PLAIN).notes[0], /reads "v".*has "V"/);
});

test("SenML records take their base fields, and relative times count from now", () => {
  const pack = [
    { bn: "dev:", bt: 1.6e9, bu: "Cel", bv: 20, n: "a", v: 1 },
    { n: "b", t: -0.5, u: "%", v: 2 },
    { bt: 0 },
    { n: "c", t: -5, vb: true },
    { n: "d" },
  ];
  const found = events(JSON.stringify(pack));
  assert.deepEqual(found.slice(0, 3), [
    { n: "dev:a", u: "Cel", v: 21, t: 1.6e9, time: 1.6e12 },
    { n: "dev:b", u: "%", v: 22, t: 1.6e9 - 0.5, time: 1.6e12 - 500 },
    { n: "dev:c", u: "Cel", vb: true, t: 1.7e9 - 5, time: 1.7e12 - 5000 },
  ]);
  assert.match(found[3], /needs one of v/);
});

test("CSV with JSON in a cell is still CSV", () => {
  assert.deepEqual(events('k,t,note\na,1,"x\n{\n""n"": 1\n}"'), [{ k: "a", t: 1, note: 'x\n{\n"n": 1\n}' }]);
});

test("a header that is repeated in another order holds for the rows below it", () => {
  assert.deepEqual(events("k,t,v,w\n01,1,2,3\nW,k,t,v\n4,02,5,6\nk,t,v,w\nk,7,8,9\n"), [
    { k: "01", t: 1, v: 2, w: 3 },
    { k: "02", t: 5, v: 6, w: 4 },
    { k: "k", t: 7, v: 8, w: 9 },
  ]);
});

test("a column with both decimal marks settles nothing about 1.234", () => {
  const body = "k;t;v\na;1;1,5\na;2;2.5\na;3;1.234\n";
  assert.match(events(body)[2], /"1.234", which may be 1.234 or 1234/);
  assert.equal(events(body, PLAIN, { decimal: "point" })[2].v, 1.234);
});

test("points that may group thousands between semicolons are remarked on, unless something settles them", () => {
  const notes = (body, options) => decodeBody(Buffer.from(body), PLAIN, options).notes;
  const amounts = "k;t;v\na;1;999\na;2;1.234\n";
  assert.match(notes(amounts)[0], /^1.234 is read as a fraction/);
  assert.deepEqual(notes(amounts, { decimal: "point" }), []);
  assert.deepEqual(notes(`${amounts}a;3;1.5\n`), []);
  assert.deepEqual(notes(amounts.replaceAll(";", ",")), []);
});

test("a first row with no time does not keep later dates from settling day and month", () => {
  for (const first of ["a,,1", ",dd/mm/yyyy,kWh", "a,n/a,1"]) {
    assert.equal(events(`k,t,v\n${first}\na,01/02/2026 10:00,1\na,13/02/2026 10:00,1`)[1].t, "2026-02-01 10:00", first);
  }
});

test("CSV whose line ends were stripped is refused, and not taken for a header alone", () => {
  assert.throws(() => events("k,t,v,note" + "a,1,2,x" + "b,3,4,y"), /on one line; with curl, use --data-binary/);
  assert.deepEqual(events("k,t,v,note\n"), []);
});

test("values that are told apart keep their spelling, unless they are summed too", () => {
  const windows = pipeline("p").eventTime("t").watermarks(monotonous()).windowAll(tumbling(10));
  const { plan } = windows.aggregate({ versions: distinctCount("id"), prices: distinctCount("v"), total: sum("v") });
  assert.deepEqual(events("t,id,v\n1,1.10,2.50\n2,1.1,2.5", inputHintsOf(plan)), [
    { t: 1, id: "1.10", v: 2.5 },
    { t: 2, id: 1.1, v: 2.5 },
  ]);
});
