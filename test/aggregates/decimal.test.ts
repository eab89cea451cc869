import assert from "node:assert/strict";
import { test } from "node:test";
import { monotonous, sliding, sumDecimal } from "tidegate";
import { seeded } from "../support/random.ts";
import { keyed, start } from "../time/support.ts";
import { run } from "./run.ts";

const total = (values, parts) =>
  run(
    sumDecimal("v"),
    values.map((v) => ({ v })),
    parts,
  );

const PLACES = 60;

/** A random amount as text, and as a count of 10^-60. */
function amount(random) {
  const digits = (most) => Array.from({ length: random.int(1, most) }, () => random.int(0, 9)).join("");
  const most = random.pick([2, 2, 8, 15, 16, PLACES]);
  const [sign, whole, fraction] = [random.pick(["", "-"]), digits(most), random.chance(0.3) ? "" : digits(most)];
  return [`${sign}${whole}${fraction && "."}${fraction}`, BigInt(sign + whole + fraction.padEnd(PLACES, "0"))];
}

function unitsOf(text) {
  assert.match(text, /^(?!-0$)-?(0|[1-9]\d*)(\.\d*[1-9])?$/);
  const [whole, fraction = ""] = text.split(".");
  return BigInt(whole + fraction.padEnd(PLACES, "0"));
}

test("random amounts add up exactly in sliding windows, through disorder and evictions", async () => {
  for (let seed = 0; seed < 40; seed++) {
    const random = seeded(seed);
    const harness = start(keyed(monotonous()).window(sliding(30, 10)).allowedLateness(99).aggregate(sumDecimal("v")));
    const events = Array.from({ length: random.int(1, 20) }, () => [random.int(0, 59), ...amount(random)]);
    for (const [t, v] of events) {
      await harness.send([{ k: "a", t, v }]);
      if (random.chance(0.3)) harness.evict();
    }
    await harness.advance("end");
    const newest = new Map((await harness.results()).map(({ start, value }) => [start, value]));
    assert.ok(newest.size >= 3);
    for (const [from, value] of newest) {
      const own = events.filter(([t]) => t >= from && t < from + 30);
      const expected = own.reduce((sum, [, , units]) => sum + units, 0n);
      assert.equal(unitsOf(value), expected, `seed ${seed}`);
    }
  }
});

test("numbers count as they print, and the total has no exponent, trailing zero or negative zero", () => {
  for (const [values, expected] of [
    [[0.1, 0.2], "0.3"],
    [[1e21, 1e-7], "1000000000000000000000.0000001"],
    [[Number.MAX_SAFE_INTEGER, 2], "9007199254740993"],
    [["900719925474099", "0.3", "0.01"], "900719925474099.31"],
    [["1.50", "+.5", "8.", "1E2", "25e-1", 5n], "117.5"],
    [["-0.10", 0.1], "0"],
    [[-0, "-0.00"], "0"],
    [["-0.05"], "-0.05"],
    [[null, undefined], "0"],
    [[Number.MAX_VALUE, Number.MIN_VALUE, -Number.MAX_VALUE], `0.${"0".repeat(323)}5`],
    [["9".repeat(1000), 1], `1${"0".repeat(1000)}`],
  ]) {
    for (const parts of [1, 2]) assert.equal(total(values, parts), expected);
  }
});

test("what is no decimal, or has absurdly many digits, is rejected at the edge with its line", async () => {
  const harness = start(keyed(monotonous()).window(sliding(30, 30)).aggregate(sumDecimal("v")));
  const wrong = ["", ".", "1,5", "0x10", "1e", "$5", Number.NaN, Number.POSITIVE_INFINITY, true, [1], {}];
  const absurd = ["1e999999999", "1e-999999999", `1e${"9".repeat(400)}`, "9".repeat(1001), "9".repeat(900_000)];
  const { accepted, rejected } = await harness.send([...wrong, ...absurd, "2.5"].map((v) => ({ k: "a", t: 1, v })));
  assert.deepEqual([accepted, rejected.length], [1, wrong.length + absurd.length]);
  for (const { line, reason } of rejected) {
    assert.match(reason, line <= wrong.length ? /^"v" is .* needs a number or text/ : /limit of 1000 digits/);
  }
  await harness.advance("end");
  assert.equal((await harness.results())[0].value, "2.5");
});
