import assert from "node:assert/strict";
import { test } from "node:test";
import { structuredFrom } from "../../src/formats/cloudevents.ts";
import { LIMITS } from "../../src/support/limits.ts";
import { events, hintsOf, PLAIN, records } from "./support.ts";

const SMALL = '{"k":"a","t":1,"v":1}';
const LARGE = `{"k":"a","t":1,"v":1,"pad":[${"0,".repeat(LIMITS.eventChars / 2)}0]}`;
const CLOUD = new Headers({ "ce-specversion": "1.0", "ce-id": "1", "ce-source": "s", "ce-type": "t" });

test("every reader refuses an oversized event without parsing it, and goes on to the next", (t) => {
  const parse = t.mock.method(JSON, "parse");
  for (const [name, makeBody, options, accepted] of [
    ["NDJSON", () => `${SMALL}\n${LARGE}\n${SMALL}\n`, {}, 2],
    ["a first line", () => `${LARGE}\n${SMALL}`, {}, 1],
    ["an array", () => `[${SMALL},${LARGE},${SMALL}]`, {}, 2],
    ["a wrapper", () => `{"items":[${SMALL},${LARGE},${SMALL}]}`, {}, 2],
    ["rows", () => `[["k","t","v"],["a",1,${LARGE}],["a",1,1]]`, {}, 1],
    ["SenML", () => `[{"n":"a","vs":${JSON.stringify(LARGE)}},{"n":"a","v":1}]`, { contentType: "senml" }, 1],
    ["a CloudEvent", () => Buffer.from(structuredFrom(CLOUD, Buffer.from(LARGE))), { contentType: "cloudevents" }, 0],
    ["CSV", () => `k,t,v\na,1,1${",".repeat(LIMITS.eventChars)}\na,1,1`, {}, 1],
  ]) {
    const found = records(makeBody(), PLAIN, options);
    assert.equal(found.length, accepted + 1, name);
    assert.match(found.find(({ reason }) => reason).reason, /larger than the limit of 1048576 characters/, name);
    assert.ok(Math.max(...parse.mock.calls.map(({ arguments: [text] }) => text.length)) < 1000, name);
  }
});

test("indentation does not count, and a pipeline that reshapes its input may take a larger record", () => {
  const pad = Array(100_000).fill(0);
  assert.equal(events(JSON.stringify({ k: "a", t: 1, v: 1, pad }, null, 10))[0].pad.length, pad.length);
  assert.equal(events(LARGE, hintsOf({ before: (stream) => stream.map(({ k, t, v }) => ({ k, t, v })) }))[0].k, "a");
});
