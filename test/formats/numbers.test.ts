import assert from "node:assert/strict";
import { test } from "node:test";
import { mean, monotonous, pipeline, sumDecimal, tumbling } from "tidegate";
import { contentOf } from "../../src/edge/batches/content.ts";
import { events, notes } from "./support.ts";

const table = (cells, delimiter = ";") =>
  ["k,t,v".replaceAll(",", delimiter), ...cells.map((cell) => ["a", 1, cell].join(delimiter))].join("\n");
const values = (cells) => events(table(cells)).map(({ v }) => v);

test("a number may be written as accounts and Asian keyboards do, and other columns keep such text", () => {
  assert.deepEqual(values(["(3.25)", "3.25-", "(1,200.5)", "２１．５", "－４"]), [-3.25, -3.25, -1200.5, 21.5, -4]);
  assert.deepEqual(values(["(3.25", "-3-", "(-3)", "3-4", "(1a)"]), ["(3.25", "-3-", "(-3)", "3-4", "(1a)"]);
  assert.deepEqual(events("k,t,v,note\n(1),1,1,(2)"), [{ k: "(1)", t: 1, v: 1, note: "(2)" }]);
});

test("a unit that every number of a column has is left out, with a note", () => {
  assert.deepEqual(values(["$19.99", "-$1,200.50", "($5)", "$-2", ""]), [19.99, -1200.5, -5, -2, undefined]);
  assert.deepEqual(values(["1.234,5 €", "2.500 €"]), [1234.5, 2500]);
  assert.deepEqual(values(["21.5 °C", "-3°C"]), [21.5, -3]);
  assert.deepEqual(notes(table(["2 kWh", "3 kWh"])), ['the numbers in "v" are read without their "kWh"']);
});

test("numbers in mixed units, or with what may be a multiplier, stay text and so are rejected", () => {
  for (const cells of [["$1", "€2"], ["2 kWh", "3 Wh"], ["5 k", "6 k"], ["45%"], ["$5 USD"], ["12abc"]]) {
    assert.deepEqual(values(cells), cells);
  }
  assert.deepEqual(values([...Array(300).fill("2 kWh"), "3 Wh"]).slice(-2), [2, "3 Wh"]);
});

test("a cell reaches sumDecimal with every digit, in any notation and through any map", () => {
  const paid = (row) => ({ k: row.k, t: row.t, amount: row.v });
  const exact = (before, field, more = {}) =>
    before(pipeline("p"))
      .eventTime("t")
      .watermarks(monotonous())
      .keyBy("k")
      .window(tumbling(10))
      .aggregate({ total: sumDecimal(field), ...more }).plan;
  const plans = [
    exact((stream) => stream, "v"),
    exact((stream) => stream, "v", { usual: mean("v") }),
    exact((stream) => stream.map(paid), "amount"),
    exact((stream) => stream.map((row) => ({ ...paid(row), amount: `${row.v}` })), "amount"),
  ];
  for (const [cells, wanted] of [
    [
      ["0.123456789012345678", "9007199254740993.25", "2.50"],
      ["0.123456789012345678", "9007199254740993.25", 2.5],
    ],
    [
      ["0,123456789012345678", "9.007.199.254.740.993,25", "2.500"],
      ["0.123456789012345678", "9007199254740993.25", 2500],
    ],
    [
      ["12345678901234567890", "0.30000000000000004"],
      ["12345678901234567890", 0.30000000000000004],
    ],
  ]) {
    for (const [index, plan] of plans.entries()) {
      const { records } = contentOf(Buffer.from(table(cells)), plan, {}, 0);
      assert.deepEqual(
        Array.from(records, ({ event }) => event.v),
        wanted,
        `pipeline ${index}`,
      );
    }
  }
});
