import assert from "node:assert/strict";
import { test } from "node:test";
import { parse } from "csv-parse/sync";
import { RowSplitter } from "../../src/formats/csv-rows.ts";
import { seeded } from "../support/random.ts";

const cellsOf = (text, delimiter = ",") => new RowSplitter(delimiter).split(text, true).map(({ cells }) => cells);

test("well-formed rows have the cells that csv-parse finds", () => {
  const bits = ["a", "é", "😀", ",", ";", "|", "\t", '"', '""', "\n", " ", "\\"];
  for (let seed = 0; seed < 2000; seed++) {
    const random = seeded(seed);
    const several = (min, max, make) => Array.from({ length: random.int(min, max) }, make);
    const delimiter = random.pick([",", ";", "|", "\t"]);
    const cell = () => {
      const text = several(0, 5, () => random.pick(bits)).join("");
      const needsQuotes = text.includes(delimiter) || /["\n]/.test(text);
      return needsQuotes || random.chance(0.3) ? `"${text.replaceAll('"', '""')}"` : text;
    };
    const text = several(1, 4, () => several(2, 5, cell).join(delimiter)).join("\n");
    assert.deepEqual(cellsOf(text, delimiter), parse(text, { delimiter, relax_column_count: true }), `seed ${seed}`);
  }
});

test("spaces may surround a quoted cell, and a quote in the middle of a cell is text", () => {
  assert.deepEqual(cellsOf(' "a, b" , 5" nail,"Big" Ben,"x, y" z,'), [
    ["a, b", ' 5" nail', '"Big" Ben', '"x, y" z', ""],
  ]);
});

test("a quote that never closes costs its own line only", () => {
  assert.deepEqual(cellsOf('"a"b,"c\nd,e'), [undefined, ["d", "e"]]);
});
