import assert from "node:assert/strict";
import { test } from "node:test";
import { count, pipeline, session } from "tidegate";
import { Changes } from "../../durable-objects/result-feed/query/changes.ts";
import { resolve } from "../../durable-objects/result-feed/query/index-keys.ts";
import { merged } from "../../durable-objects/result-feed/sorted/entries.ts";
import { mergedPages } from "../../durable-objects/result-feed/sorted/merge.ts";
import { cutPage, layerOf, lineOf, PAGE_CHARS } from "../../durable-objects/result-feed/sorted/page.ts";
import { seeded } from "../support/random.ts";
import { result, times } from "./support.ts";

test("runs that are merged as text give the entries that a query sees, in full pages", () => {
  for (let seed = 0; seed < 12; seed++) {
    const random = seeded(seed);
    const anyKey = () => random.pick(["k", "n", "t", "té", "t😀", "t\uffff"]) + random.int(0, 400);
    const anyValue = () => random.pick(["", `${random.int(0, 3)}`.repeat(12) + "x".repeat(random.int(0, 3000))]);
    const runs = times(random.int(1, 4), () => {
      const keys = new Set(times(random.pick([0, 3, 600]), anyKey));
      return Array.from(keys, (key) => lineOf(key, anyValue()))
        .sort()
        .join("");
    });
    const entries = merged(runs.map(layerOf), resolve)({ from: "", to: "~" });
    const whole = Array.from(entries, ({ key, value }) => lineOf(key, value)).join("");
    const pages = [...mergedPages(runs.map(cutPage), resolve)];
    assert.ok(pages.join("") === whole, `seed ${seed}`);
    assert.ok(pages.slice(0, -1).every(({ length }) => length >= PAGE_CHARS));
    assert.ok(pages.every((page) => page.endsWith("\n") && page.length < PAGE_CHARS + 3100));
  }
});

test("a result is indexed alike whether or not its value is parsed", () => {
  const { plan } = pipeline("p").ingestionTime().keyBy("k").window(session(10)).aggregate(count());
  const misleading = { start: 1, end: 2, key: "other", revision: 0 };
  const results = [
    ...["a", "", "a b", 'a"', "a\\", "é😀", null].map((key) => result(key, -20, misleading)),
    result("a", 1_700_000_000_000, ',"revision":0}'),
    result("a", 30, 1),
    result("a", 30, 2, { index: 1 }),
    result("a", 30, 3, { revision: 10 }),
  ].map((item) => JSON.stringify({ id: "shard-1", ...item }));
  const pageOf = (spell) => {
    const changes = new Changes(plan);
    for (const [position, json] of results.entries()) changes.add(spell(json), position);
    return changes.over(layerOf(""));
  };
  const lines = pageOf(String).split("\n").slice(0, -1);
  assert.equal(pageOf((json) => `${json}  `).replaceAll("  \n", "\n"), pageOf(String));
  assert.deepEqual(lines, lines.toSorted());
  // Eight windows in two indexes, and six keys: a pipeline has either null or text, so null is filed as "".
  assert.equal(lines.length, 2 * 8 + 6);
});
