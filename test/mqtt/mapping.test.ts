import assert from "node:assert/strict";
import { test } from "node:test";
import { eventsOf } from "../../src/cli/bridge/payload.ts";
import { parseTopicPattern } from "../../src/cli/bridge/topics.ts";
import { bridge } from "../../src/cli/commands/bridge.ts";

test("named wildcards give a plain filter and the topic's parts", () => {
  for (const [pattern, filter, topic, parts] of [
    ["a/+x/+/#rest", "a/+/+/#", "a/01/b/c/d", { x: "01", rest: "c/d" }],
    ["a/#rest", "a/#", "a", { rest: "" }],
    ["$share/group/+x", "$share/group/+", "b", { x: "b" }],
    ["a/+x", "a/+", "a/b/c", undefined],
    ["a/+x/#", "a/+/#", "a", undefined],
    ["a/+x", "a/+", "b/c", undefined],
  ]) {
    const parsed = parseTopicPattern(pattern);
    assert.deepEqual([parsed.filter, parsed.match(topic)], [filter, parts], pattern);
  }
});

test("no payload is dropped or damaged", () => {
  for (const [payload, json] of [
    ['{\n "a": 1\n}', '[{"a":1}]'],
    ['{"a":1}\r\n{"a":2}\n', '[{"a":1},{"a":2}]'],
    ['[{"a":1},2]', '[{"a":1},{"value":2}]'],
    ['{"id":12345678901234567891}', '[{"id":12345678901234567891}]'],
    ['[{"bn":"m/"},{"n":"t","t":-1,"v":2}]', '[{"n":"m/t","t":4,"v":2,"time":4000}]'],
    ["1e999", '[{"value":1e999}]'],
    ["007", '[{"value":"007"}]'],
    ["null", '[{"value":null}]'],
    ['{"a":', '[{"value":"{\\"a\\":"}]'],
  ]) {
    assert.equal(JSON.stringify(eventsOf(Buffer.from(payload), 5000)), json);
  }
});

test("a wrong option is named before anything connects", async () => {
  for (const [options, message] of [
    [{}, /--topic is missing/],
    [{ topic: ["a/b+"] }, /inside a level/],
    [{ topic: ["#/a"] }, /after #/],
    [{ topic: ["+a/+a"] }, /twice/],
    [{ topic: ["+a", "b"], "source-from": "a" }, /needs a wildcard \+a/],
    [{ topic: ["a"], mqtt: "4" }, /5 or 3.1.1/],
    [{ topic: ["a"] }, /BROKER must be/],
  ]) {
    await assert.rejects(bridge.run(["nowhere", "http://127.0.0.1/v1/pipelines/p"], options), message);
  }
});
