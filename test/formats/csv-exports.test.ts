import assert from "node:assert/strict";
import { test } from "node:test";
import { count, pipeline, tumbling } from "tidegate";
import { inputHintsOf } from "../../src/pipeline/input-hints.ts";
import { events, hintsOf, notes, outline, PLAIN } from "./support.ts";

const [A, B] = [
  { k: "a", t: 1, v: 1.5 },
  { k: "b", t: 2, v: 2.5 },
];
const TABLE = "k,t,v\na,1,1.5\nb,2,2.5\n";
const UNNAMED = inputHintsOf(pipeline("p").ingestionTime().windowAll(tumbling(10)).aggregate(count()).plan);

test("each joined export is read by its own header, wherever the wider one comes", () => {
  const [narrow, wide] = ["k,t,v\na,1,1.5\n", "k,t,note,v\nb,2,x,2.5\n"];
  for (const times of [1, 30, 5000]) {
    const repeated = (text, event) => [text + `${text.split("\n")[1]}\n`.repeat(times - 1), Array(times).fill(event)];
    const [first, second] = [repeated(narrow, A), repeated(wide, { ...B, note: "x" })];
    assert.deepEqual(events(narrow + second[0]), [A, ...second[1]]);
    assert.deepEqual(events(wide + first[0]), [{ ...B, note: "x" }, ...first[1]]);
    assert.deepEqual(events(first[0] + wide), [...first[1], { ...B, note: "x" }]);
  }
});

test("a later export may start with a new column, or have another delimiter, case and decimal mark", () => {
  assert.deepEqual(events("k,t,v\na,1,1.5\nsite,k,t,v\nx,b,2,2.5"), [A, { ...B, site: "x" }]);
  assert.deepEqual(events('k,t,v\na,1,1.5\n"V";"K";"T"\n2,5;b;2'), [A, B]);
  assert.deepEqual(events("k,t,2023\na,1,5\nt,k,2023\n2,b,6")[1], { k: "b", t: 2, 2023: 6 });
  assert.deepEqual(events("x,y\np,1\ny,z,x\n2,q,r", UNNAMED)[1], { y: 2, z: "q", x: "r" });
});

test("a column that only one export has is not read under another's name, and the note says where it went", () => {
  const renamed = "k,t,v\na,1,1.5\nk,t,volts\nb,2,2.5\n";
  assert.deepEqual(events(renamed), [A, { k: "b", t: 2, volts: 2.5 }]);
  assert.deepEqual(notes(renamed), ['the header on line 3 lacks "v"; its new columns are "volts"']);
  assert.deepEqual(events("k,t\na,1\nk,t,v\nb,2,2.5"), [{ k: "a", t: 1 }, B]);
  assert.match(notes("k,t,v\na,1,1.5\nk,when,v\nb,2,2.5")[0], /line 3 lacks "t"; its new columns are "when"/);
});

test("a value that is also a column's name makes no header", () => {
  assert.deepEqual(events("k,t,v\nk,1,2\nv,2,"), [
    { k: "k", t: 1, v: 2 },
    { k: "v", t: 2 },
  ]);
  assert.equal(events("page,source,medium\npage,mail,web\nhome,source,web", UNNAMED).length, 2);
});

test("rows above the first header are read by columns, or rejected, and never dropped", () => {
  const body = "a,1,1.5\nv,k,t\n2.5,b,2";
  assert.deepEqual(events(body, hintsOf({ options: { columns: ["k", "t", "v"] } })), [A, B]);
  assert.match(events("a,1,1.5\nk,t,v\nb,2,2.5")[0], /stands above the header on line 2/);
  assert.match(notes("id,at,x,y\na,2024-03-25,1,2\nk,t,v\nb,2,2.5")[0], /line 2 stands above the header/);
});

test("a title may start like JSON", () => {
  for (const title of [
    "[Logger export]",
    "[2024-03-25] export",
    "{Site A}, hall 2",
    "[1]",
    "<Logger export>",
    '{"logger":"x"}',
    "[Info]\nv=2\n[Data]",
  ]) {
    assert.deepEqual(events(`${title}\n${TABLE}`), [A, B], title);
  }
  assert.deepEqual(events("[Logger export]\nx,y\np,1", UNNAMED), [{ x: "p", y: 1 }]);
  assert.deepEqual(outline('{k: "a", t: 1}\n{"k":"a","t":1}'), [-1, 2]);
});

test("comments of any length may stand above the header, and between the rows", () => {
  for (const comment of ["# calibration, see manual\n", "Serial; 12; B\n", '# the 5" probe\n']) {
    for (const lines of [60, 5000]) assert.deepEqual(events(comment.repeat(lines) + TABLE), [A, B], comment);
  }
  const comments = "# one, two\n".repeat(60);
  assert.deepEqual(events(`${comments}x;y\np;1\nq;2`, UNNAMED).length, 2);
  assert.deepEqual(events(`${comments}a,1,1.5`, hintsOf({ options: { columns: ["k", "t", "v"] } })), [A]);
  assert.deepEqual(outline(`${comments}k,t,v\na,1,1\n# restarted\n#7,2,1\n#8,3`), [62, 64, -65]);
});

test("a cell that is protected from a spreadsheet is its text, or its number where one is needed", () => {
  assert.deepEqual(events('k,t,v,zip\n="00123",1,="1.50",="1234"\n"=""007""",2,="",=A1'), [
    { k: "00123", t: 1, v: 1.5, zip: "1234" },
    { k: "007", t: 2, zip: "=A1" },
  ]);
});

test("several marks stand for no value, and a number does however it is written", () => {
  const values = (body) => events(body, PLAIN, { missing: ["-200", "n/a", "9999,9"] }).map(({ v }) => v);
  const rows = ["4,0", "-200,0", "-200", "n/a", "9999,90", "-200,5"].map((cell) => `a;1;${cell}`);
  assert.deepEqual(values(`k;t;v\n${rows.join("\n")}`), [4, undefined, undefined, undefined, undefined, -200.5]);
  assert.deepEqual(values([4, -200, "-200.0", "n/a"].map((v) => ({ k: "a", t: 1, v }))), [4, null, null, null]);
  assert.equal(events("k,t,v\n-200,1,1", PLAIN, { missing: "-200" })[0].k, "-200");
});

test("a later export's titles are passed over, and a row that is cut short is not", () => {
  for (const title of ["Export of hall A", "#logger\n#hall, east", "sep=,"]) {
    assert.deepEqual(events(`${title}\nk,t,v\na,1,1.5\n\n${title}\nv,k,t\n2.5,b,2`), [A, B], title);
  }
  assert.deepEqual(outline("Export\nk,t,v\na,1\nk,t,v\nstray\nb,2,2.5\nend"), [-3, -5, 6, -7]);
  assert.deepEqual(outline("k,t,v\na\nk,t,v\nb,2,2.5"), [-2, 4]);
});

test("exports are told apart where the first has no final line end", () => {
  for (const header of ["k,t,v", "v,k,t", '"t","v","k"', "\ufeffv,k,t"]) {
    const row = header.match(/[ktv]/g).map((name) => B[name]);
    assert.deepEqual(events(`k,t,v\na,1,1.5${header}\n${row}`), [A, B], header);
  }
  assert.deepEqual(outline("k,t,v\na,1,1.5site,k,t,v\nx,b,2,2.5"), [-2, -3]);
  assert.deepEqual(outline("k,t,v\nwork,1,2,t,3"), [-2]);
});

test("a later header with no known name gets a note, and a row of units gets none", () => {
  assert.match(notes(`${TABLE}id,time,value\nc,3,1`).join(), /^line 4 looks like a header .*"id", "time", "value"/);
  assert.deepEqual(notes("k,t,v\nname,UTC,Celsius\na,1,1.5"), []);
});
