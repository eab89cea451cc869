import assert from "node:assert/strict";
import { test } from "node:test";
import { Decoder, decodeBody } from "../../src/formats/decode.ts";
import { LineLayouts, scannedEvent } from "../../src/formats/line-layout.ts";
import { openText } from "../../src/formats/line-scan.ts";
import { seeded } from "../support/random.ts";

/** Reads a line, which has others round it, by the layouts of the samples. */
function readerOf(...samples) {
  const layouts = new LineLayouts();
  for (const sample of samples) {
    openText(sample);
    layouts.learn(0, sample, JSON.parse(sample));
  }
  return (line, next = "") => {
    openText(`\n${line}\n${next}`);
    const layout = layouts.match(1);
    if (layout) assert.equal(layouts.end, 1 + line.length, line);
    return layout && scannedEvent(layout.shape);
  };
}

function someValue(random) {
  const digits = (most) => Array.from({ length: random.int(1, most) }, () => random.int(0, 9)).join("");
  const sign = random.pick(["", "-"]);
  return random.pick([
    `${sign}${digits(17)}`,
    `${sign}${digits(8)}.${digits(12)}`,
    JSON.stringify(
      random.pick([
        "",
        "a b",
        "é漢",
        "😀",
        'a"b',
        "a\\b",
        "},{",
        "twelve chars",
        "thirteen char",
        "Ģ and 丢 end in a quote's byte",
        "long before 😀",
        "a text that is long",
        "long, and then a \\",
      ]),
    ),
    random.pick(["true", "false", "null", "-0", "0.0", "1e3", "[1]", "{}"]),
  ]);
}

function damaged(random, line) {
  const at = random.int(0, line.length);
  return (
    line.slice(0, at) + random.pick([...'-.0e"\\,:{} \t\ud800t/!#[]\x1f\x7f', ""]) + line.slice(at + random.int(0, 1))
  );
}

test("a line is read as JSON.parse reads it, or not at all", () => {
  const random = seeded(1);
  const readLine = readerOf('{"a":1,"b":"x"}', '{"a":{"b":1,"c":2}}', '{"a": {"b": {"c": 1}}, "d": 2}');
  let read = 0;
  for (let round = 0; round < 200_000; round++) {
    const [x, y] = [someValue(random), someValue(random)];
    const whole = random.pick([
      `{"a":${x},"b":${y}}`,
      `{"a":{"b":${x},"c":${y}}}`,
      `{"a": {"b": {"c": ${x}}}, "d": ${y}}`,
    ]);
    const line = random.chance(0.5) ? whole : damaged(random, whole);
    const event = readLine(line, random.pick([whole, '"}', '"}}']));
    if (!event) continue;
    read++;
    assert.deepEqual(event, JSON.parse(line), line);
    assert.ok(line.isWellFormed() && !/[^.\d]\d{16}/.test(line), line);
  }
  assert.ok(read > 40_000, `only ${read} lines were read`);
});

test("only a line of plain members in their own order gives a layout", () => {
  for (const line of ['{"a":1,"b":null}', '{"a": "x", "b": -1.5}', '{"a":{"b":1}}'])
    assert.ok(readerOf(line)(line), line);
  for (const line of [
    "{}",
    '{"a":[1]}',
    '{"a":1,"a":2}',
    '{"b":1,"0":2}',
    '{"__proto__":1}',
    '{"a":{"__proto__":1}}',
  ]) {
    assert.equal(readerOf(line)(line), undefined, line);
  }
});

test("events of one layout share no object", () => {
  const readLine = readerOf('{"a":{"b":1}}');
  const [first, second] = [readLine('{"a":{"b":2}}'), readLine('{"a":{"b":3}}')];
  assert.deepEqual([first, second], [{ a: { b: 2 } }, { a: { b: 3 } }]);
});

test("a layout keeps no value of the line that it was learnt from", () => {
  const [layouts, line] = [new LineLayouts(), '{"name":"secret","inner":{"pin":4711}}'];
  openText(line);
  layouts.learn(0, line, JSON.parse(line));
  const { shape } = layouts.match(0);
  assert.doesNotMatch(JSON.stringify(shape), /secret|4711/);
});

test("long inputs are read whole, whatever their script, and by several decoders in turn", () => {
  const random = seeded(2);
  const linesOf = (name, letters) =>
    Array.from({ length: 3000 }, (_, index) => {
      const length = index % 1000 === 999 ? 70_000 : random.int(0, 200);
      return { [name]: random.pick(letters).repeat(length), inner: { index } };
    });
  const inputs = [linesOf("a", ["x"]), linesOf("b", ["x", "é", "丢"]), linesOf("é", ["x"])];
  const bodies = inputs.map((events) => Buffer.from(events.map((event) => `${JSON.stringify(event)}\n`).join("")));
  const [decoders, read] = [inputs.map(() => new Decoder({})), inputs.map(() => [])];
  for (let at = 0; bodies.some((body) => at < body.length); at += 150_001) {
    for (const [index, body] of bodies.entries())
      read[index].push(...decoders[index].write(body.subarray(at, at + 150_001)));
  }
  assert.deepEqual(
    read.map((records, index) => [...records, ...decoders[index].end()].map(({ event }) => event)),
    inputs,
  );
});

test("lines of other layouts among the usual ones are read too", () => {
  const odd = ['{"b":2,"a":1}', '{"a":1}', '{"a":1,"b":2,"c":3}', '{"a":"\\n","b":1e2}', '{"a":1,"b":2} '];
  const lines = odd.flatMap((line) => ['{"a":1,"b":2}', '{"a":3,"b":4}', line]);
  assert.deepEqual(
    Array.from(decodeBody(Buffer.from(lines.join("\n")), {}), ({ event }) => event),
    lines.map((line) => JSON.parse(line)),
  );
});
