import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { LIMITS } from "../../src/support/limits.ts";
import { serve } from "../support/server.ts";

const keyed = (name, options = "{}") =>
  `pipeline("${name}", { shards: 1 }).eventTime("at").watermarks(monotonous(), ${options}).keyBy("k")`;
const SPREAD =
  ".window({ assign: (at, { n }) => Array.from({ length: n }, (_, i) => ({ start: at, end: at + i + 1 })) }).aggregate(count())";
const server = await serve(`[
  ${keyed("counts")}.window(tumbling("1s")).aggregate(count()),
  ${keyed("sources", "{ maxSources: 3 }")}.window(tumbling("1s")).aggregate(count()),
  ${keyed("spread")}${SPREAD},
  ${keyed("mixed")}${SPREAD},
  ${keyed("kept")}.window(tumbling("1s")).process((events) => [...events].map(({ text }) => text).join("")),
  ${keyed("folded")}.window(tumbling("1s")).fold("", (all, { text }) => all + text),
  ${keyed("grown")}.window(tumbling("1s")).aggregate({
    createAccumulator: () => "", add: (all, { n }) => all + "x".repeat(n), merge: (a, b) => a + b, getResult: (all) => all.length,
  }),
  ${keyed("evicted")}.window(tumbling("1s")).evictor(countEvictor(100)).process((events) => events.length),
  ${keyed("loud")}.window(tumbling("1s")).process(([{ n }]) => "x".repeat(n)),
  ${keyed("stateful")}.process({
    onEvent({ text }, { state, emit }) {
      if (text) state.set("all", (state.get("all") ?? "") + text);
      else emit(state.get("all"));
    },
  }),
]`);
const counts = server.pipeline("counts");
const names = (limit) => new RegExp(`limit of (1 to )?${limit}\\b`);
const bodyOf = (bytes) => Buffer.from('{"k":"a","at":1}\n'.padEnd(bytes, " "));

async function post(body, headers = {}) {
  const response = await fetch(`${counts.url}/events`, { method: "POST", body, headers, duplex: "half" });
  return { status: response.status, json: await response.json() };
}

function chunked(bytes) {
  const starts = Array.from({ length: Math.ceil(bytes.length / 65_536) }, (_, index) => index * 65_536);
  return ReadableStream.from(starts.map((start) => bytes.subarray(start, start + 65_536)));
}

const WAYS = {
  "of declared length": (bytes) => post(bytes),
  "in chunks": (bytes) => post(chunked(bytes)),
  "after gzip is undone": (bytes) => post(gzipSync(bytes), { "content-encoding": "gzip" }),
};
for (const [way, send] of Object.entries(WAYS)) {
  test(`a body ${way} may reach its limit, but not pass it`, async () => {
    assert.equal((await send(bodyOf(LIMITS.bodyBytes))).json.accepted, 1);
    for (const bytes of [LIMITS.bodyBytes + 1, 2 * LIMITS.bodyBytes]) {
      const { status, json } = await send(bodyOf(bytes));
      assert.equal(status, 413);
      assert.match(json.detail, names(LIMITS.bodyBytes));
    }
  });
}

const EVENTS = {
  eventChars: (chars) => ({ k: "a", at: 1, pad: "x".repeat(chars - '{"k":"a","at":1,"pad":""}'.length) }),
  keyChars: (chars) => ({ k: "k".repeat(chars), at: 1 }),
  nesting: (levels) => ({ k: "a", at: 1, deep: JSON.parse("[".repeat(levels - 1) + "]".repeat(levels - 1)) }),
};
for (const [limit, eventOf] of Object.entries(EVENTS)) {
  test(`an event past ${limit} is rejected by itself`, async () => {
    const { json } = await counts.send([eventOf(LIMITS[limit]), eventOf(LIMITS[limit] + 1)]);
    assert.deepEqual([json.accepted, json.rejected.map(({ line }) => line)], [1, [2]]);
    const alone = await counts.send([eventOf(LIMITS[limit] + 1)]);
    assert.equal(alone.status, 400);
    assert.match(alone.json.detail, names(LIMITS[limit]));
    for (const { reason } of await counts.collect(2, "rejected")) assert.match(reason, names(LIMITS[limit]));
  });
}

test("nesting deep enough to overflow a stack meets the same limit", async () => {
  const { status, json } = await post(`{"k":"a","at":1,"deep":${"[".repeat(200_000)}${"]".repeat(200_000)}}`);
  assert.equal(status, 400);
  assert.match(json.detail, names(LIMITS.nesting));
});

test("a source's or a sender's id has a limit", async () => {
  for (const name of ["source", "sender"]) {
    const send = (chars) => counts.send([{ k: "a", at: 1 }], { sender: "s", seq: 0, [name]: "i".repeat(chars) });
    assert.equal((await send(LIMITS.idChars)).status, 200);
    assert.match((await send(LIMITS.idChars + 1)).json.detail, names(LIMITS.idChars));
  }
});

test("one source too many is refused, and the known ones go on", async () => {
  const { send, call, status } = server.pipeline("sources");
  for (const source of ["a", "b", "c"]) assert.equal((await send([{ k: "a", at: 1 }], { source })).status, 200);
  for (const refused of [await send([{ k: "a", at: 1 }], { source: "d" }), await call("PUT", "/sources/d", "{}")]) {
    assert.equal(refused.status, 429);
    assert.match(refused.json.detail, names(3));
  }
  assert.equal((await send([{ k: "a", at: 1 }], { source: "a" })).status, 200);
  assert.equal((await status()).sources.length, 3);
});

/** Sends what fits and then what does not, and gives the values that come out at the end of time. */
async function valuesAfterSettingAside(name, limit, fitting, excess) {
  const { send, advance, read } = server.pipeline(name);
  for (const events of fitting) assert.equal((await send(events)).json.setAside, undefined);
  const { status, json } = await send([excess]);
  assert.deepEqual([status, json.setAside], [400, 1]);
  assert.match(json.detail, names(limit));
  await advance("end");
  const rejected = await read("rejected");
  assert.equal(rejected.length, 1);
  assert.match(rejected[0].reason, names(limit));
  return (await read()).map(({ value }) => value);
}

test("an event in too many windows is set aside", async () => {
  const limit = LIMITS.windowsPerEvent;
  const event = (n) => ({ k: "a", at: 1, n });
  assert.deepEqual(
    await valuesAfterSettingAside("spread", limit, [[event(limit)]], event(limit + 1)),
    Array(limit).fill(1),
  );
});

test("beside an event that counts, one past a shard's limit is named in the answer", async () => {
  const events = [1, LIMITS.windowsPerEvent + 1].map((n) => ({ k: "a", at: 1, n }));
  const { status, json } = await server.pipeline("mixed").send(events);
  assert.deepEqual([status, json.accepted, json.setAside], [200, 2, 1]);
  assert.match(json.hint, names(LIMITS.windowsPerEvent));
});

test("an event that would take an accumulator past its limit is set aside", async () => {
  const n = LIMITS.stateChars - 100;
  assert.deepEqual(
    await valuesAfterSettingAside("grown", LIMITS.stateChars, [[{ k: "a", at: 1, n }]], { k: "a", at: 1, n: 200 }),
    [n],
  );
});

test("an event that would take an evictor's window past its limit is set aside", async () => {
  const event = EVENTS.eventChars(LIMITS.eventChars - 100);
  const half = Array(LIMITS.evictedWindowChars / LIMITS.eventChars / 2).fill(event);
  assert.deepEqual(await valuesAfterSettingAside("evicted", LIMITS.evictedWindowChars, [half, half], event), [
    2 * half.length,
  ]);
});

test("a result past its limit is set aside, and one within it is read whole", async () => {
  const { send, advance, read } = server.pipeline("loud");
  const n = LIMITS.resultChars - 200;
  await send([
    { k: "fits", at: 1, n },
    { k: "over", at: 1, n: LIMITS.resultChars + 1 },
  ]);
  await advance("end");
  assert.deepEqual(
    (await read()).map(({ key, value }) => [key, value.length]),
    [["fits", n]],
  );
  assert.match((await read("rejected"))[0].reason, names(LIMITS.resultChars));
});

const digest = (text) => createHash("sha256").update(text).digest("hex");
const STATES = { kept: "a window's events", folded: "an accumulator", stateful: "a key's own state" };
for (const [name, what] of Object.entries(STATES)) {
  test(`${what} of several rows' size comes back whole after evictions`, async () => {
    const { send, advance, read } = server.pipeline(name);
    // Four bytes a pair: 9 MB in all, past even the 8 MB that a local row may hold.
    const texts = Array.from({ length: 6 }, (_, index) => `${index}${"🌊".repeat(375_000)}`);
    for (const text of texts) {
      assert.equal((await send([{ k: "a", at: 1, text }])).json.accepted, 1);
      await server.evict(name);
    }
    if (name === "stateful") await send([{ k: "a", at: 1 }]);
    await advance("end");
    await server.evict(name);
    assert.deepEqual(
      (await read()).map(({ value }) => digest(value)),
      [digest(texts.join(""))],
    );
  });
}

test("the manual states every limit as it is", () => {
  const manual = readFileSync(new URL("../../docs/http.md", import.meta.url), "utf8");
  const stated = [...manual.slice(manual.indexOf("## Limits")).matchAll(/^\|[^|]+\| ([\d,]+) /gm)];
  const figures = stated.map(([, figure]) => Number(figure.replaceAll(",", "")));
  for (const [name, limit] of Object.entries(LIMITS)) {
    assert.ok(figures.includes(limit), name);
    figures.splice(figures.indexOf(limit), 1);
  }
});
