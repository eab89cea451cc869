import assert from "node:assert/strict";
import { test } from "node:test";
import { events, hintsOf, notes } from "./support.ts";

const renamed = (row) => ({ k: row.id, t: row.when, v: row.reading });
const BEFORE = [
  (stream) => stream.map(renamed),
  (stream) => stream.map(renamed.bind(null)),
  (stream) => stream.map(({ id: k, when: t, reading: v }) => ({ k, t, v })),
  (stream) => stream.map((row) => ({ ...renamed(row), label: row.id.trim().toUpperCase(), n: row.a.b.toFixed(1) })),
  (stream) => stream.filter((row) => row.ok === true).flatMap((row) => [renamed(row)]),
  (stream) => stream.map((row) => ({ ...row, at: row.when })).map((row) => ({ k: row.id, t: row.at, v: row.reading })),
  (stream) => stream.enrich((row, { cf }) => ({ ...row, country: cf.country })).map(renamed),
];

test("a column that a map only renames is read as the time, the key or the number that it becomes", () => {
  for (const [index, before] of BEFORE.entries()) {
    const hints = hintsOf({ before });
    assert.deepEqual([hints.timeFields, hints.keyField], [["when"], "id"], `pipeline ${index}`);
    assert.deepEqual(
      events("Export\nID,When,Reading\na,02/04/2024,(3.5)\na,25/03/2024,007", hints),
      [
        { id: "a", when: "2024-04-02", reading: -3.5 },
        { id: "a", when: "25/03/2024", reading: 7 },
      ],
      `pipeline ${index}`,
    );
    assert.match(notes("id,when,reading\na,45376.7535,1", hints).join(), /"when" .* day numbers/);
  }
});

test("a column that a function works on reaches it as it was written", () => {
  const before = (stream) => stream.map((row) => ({ k: row.id, t: row.when.split("/").reverse().join("-"), v: 1 }));
  assert.deepEqual(events("id,when\na,02/04/2024\na,25/03/2024", hintsOf({ before }))[0].when, "02/04/2024");
});

test("a function that throws on the stand-in, or follows its members without end, tells nothing", () => {
  const lastOf = (node) => {
    while (node.next) node = node.next;
    return node;
  };
  for (const step of [(row) => JSON.parse(`{${row.body}`), lastOf]) {
    assert.deepEqual(hintsOf({ before: (stream) => stream.map(step) }).timeFields, ["t"]);
  }
});

test("items inherit what stands beside their array through a map too, unless the map reads the array", () => {
  const device = { id: "a", firmware: 2, readings: [{ when: 1, reading: 2 }] };
  for (const [index, before] of BEFORE.entries()) {
    assert.deepEqual(events(device, hintsOf({ before })), [{ id: "a", when: 1, reading: 2 }], `pipeline ${index}`);
  }
  const dated = { ...device, when: 5 };
  for (const readingOf of [(row) => row.readings[0].reading, (row) => Math.max(...row.readings.map(Object.values))]) {
    const before = (stream) => stream.map((row) => ({ k: row.id, t: row.when, v: readingOf(row) }));
    assert.deepEqual(events(dated, hintsOf({ before })), [dated]);
  }
});

test("a mark for no value takes no renamed key away", () => {
  const found = events("id,when,reading\nNA,1,NA", hintsOf({ before: BEFORE[0] }), { missing: "NA" });
  assert.deepEqual(found, [{ id: "NA", when: 1 }]);
});
