// The manual's lists, against what the product has.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { test } from "node:test";
import * as t from "tidegate";
import { testPipeline } from "tidegate/testing";
import { ROOT } from "../support/cli.ts";
import { blocksOf, PAGES, rowsOf, sectionOf, textOf } from "./pages.ts";

const BUILDER = "docs/builder.md";
const UNKNOWN = { unknown: true };

const other = t.pipeline("other").ingestionTime().share();
const stream = t.pipeline("p");
const keyed = stream.from(other).keyBy("k");
const windowed = keyed.window(t.tumbling(1));
const finished = windowed.aggregate(t.count());

function methodsOf(builder) {
  const members = Object.entries(Object.getOwnPropertyDescriptors(Object.getPrototypeOf(builder)));
  return members.filter(([name, { value }]) => name !== "constructor" && value).map(([name]) => name);
}

/** Whatever has options lists them when it refuses an unknown one. */
function optionsOf(callWith) {
  try {
    callWith(UNKNOWN);
  } catch (error) {
    const [, known] = /has no option "unknown"; it takes (.+)/.exec(error.message) ?? assert.fail(error);
    return known.split(", ");
  }
  assert.fail(`${callWith} took an unknown option`);
}

const absentFrom = (text, names) => names.filter((name) => !new RegExp(`[\`{,] ?${name}\\b`).test(text));

test("the builder's page has every method of every stage", () => {
  const stages = [stream, keyed, keyed.inOrder(), keyed.connect(other, { on: "k" }), windowed, finished, other];
  const methods = [...stages, t.sequence("a", () => true)].flatMap(methodsOf);
  // The example does not count as a reference.
  const reference = textOf(BUILDER).replace(/^```.*?^```$/gms, "");
  const listed = new Set(Array.from(reference.matchAll(/[`)]\.(\w+)\(/g), ([, name]) => name));
  assert.deepEqual([...listed].sort(), [...new Set(methods)].sort());
});

test("the builder's page gives each step's options in that step's rows", () => {
  const steps = {
    from: (options) => stream.from(other, options),
    eventTime: (options) => stream.eventTime("t", options),
    watermarks: (options) => stream.eventTime("t").watermarks(t.monotonous(), options),
    deduplicate: (options) => stream.deduplicate("id", options),
    share: (options) => stream.share(options),
    match: (options) => keyed.match(undefined, options),
    sink: (options) => finished.sink(() => {}, options),
  };
  for (const join of ["connect", "windowJoin", "coGroup", "intervalJoin", "asOfJoin"]) {
    steps[join] = (options) => keyed[join](other, options, ...(join === "coGroup" ? [() => {}] : []));
  }
  const rows = rowsOf(textOf(BUILDER));
  for (const [step, call] of Object.entries(steps)) {
    const listed = rows.filter(([first]) => first.startsWith(`\`.${step}(`)).map((cells) => cells.at(-1));
    assert.deepEqual(absentFrom(listed.join(" "), optionsOf(call)), [], step);
  }
  const ofPipeline = optionsOf((options) => t.pipeline("p", options));
  assert.deepEqual(
    absentFrom(
      rowsOf(sectionOf(BUILDER, "1. Start")).map(([first]) => first),
      ofPipeline,
    ),
    [],
  );
});

test("the builder's page names every function that the package exports for a step", () => {
  const notForSteps = ["PermanentFailure", "maxTimestamp"];
  assert.deepEqual(absentFrom(textOf(BUILDER), Object.keys(t)), notForSteps);
});

test("each assigner, trigger, aggregate and sink has its options on its page", () => {
  const binding = (env) => env.BINDING;
  const pages = {
    "docs/windows.md": [
      (options) => t.tumbling(1, options),
      (options) => t.session(1, options),
      (options) => t.calendar("week", options),
      (options) => t.calendar("month", options),
      (options) => t.timeoutTrigger(t.countTrigger(1), 1, options),
      (options) => t.countEvictor(1, options),
    ],
    "docs/aggregates.md": [
      (options) => t.variance("v", options),
      (options) => t.first("v", options),
      (options) => t.approxMostFrequent(1, "v", options),
    ],
    "docs/series.md": [t.increase, t.rate, t.integral, t.timeWeightedMean, t.durationIn].map(
      (series) => (options) => series("v", options),
    ),
    "docs/results.md": [t.webhook, (options) => t.r2(binding, options), (options) => t.d1(binding, options)],
  };
  for (const [page, calls] of Object.entries(pages)) {
    assert.deepEqual(absentFrom(textOf(page), calls.flatMap(optionsOf)), [], page);
  }
});

test("the manual has every field of a delivery", async () => {
  let delivery: object;
  const counts = stream.keyBy("k").countWindow(1).aggregate(t.count());
  const run = testPipeline(
    counts.sink((given) => {
      delivery = given;
    }),
  );
  await run.send([{ k: "a" }]);
  const listed = rowsOf(sectionOf("docs/results.md", "Sinks")).flatMap(([first]) => first.match(/\w+/g));
  assert.deepEqual(listed.sort(), Object.keys(delivery).sort());
});

test("every command in a shell example exists, with the flags that it is given", async () => {
  const lines = PAGES.flatMap((page) => blocksOf(page, "sh")).flatMap(({ code }) => code.split("\n"));
  const calls = lines.flatMap((line) => [...line.matchAll(/(?:^|[ (])tidegate (?:-- )?([a-z]+)([^#|&)]*)/g)]);
  assert.ok(calls.length > 20);
  for (const [call, name, rest] of calls) {
    const file = `${ROOT}src/cli/commands/${name}.ts`;
    assert.ok(existsSync(file), call);
    const { options } = (await import(file))[name];
    for (const [, flag] of rest.matchAll(/ --([\w-]+)/g)) assert.ok(flag in options, `${call}: --${flag}`);
  }
});
