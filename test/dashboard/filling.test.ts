import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, tumbling } from "tidegate";
import { serveLocally } from "../support/local.ts";

const HOUR = 3_600_000;

function serve(options, watermarks = {}) {
  const timed = pipeline("p", options).eventTime("t").watermarks(monotonous(), watermarks);
  const server = serveLocally(timed.keyBy("k").window(tumbling(10)).aggregate(count()));
  return { server, p: server.pipeline("p") };
}

/** The warnings after each hour, in which 500 results of about 100 KB in all come. */
async function warningsByHour(queryRetention, hours) {
  const { server, p } = serve({ queryRetention });
  const found = [];
  for (let hour = 0; hour < hours; hour++) {
    const t = server.runtime.now();
    await p.send(Array.from({ length: 500 }, (_, k) => ({ k, t })));
    const { warnings, explanation } = await p.status();
    assert.ok(explanation.endsWith(warnings.join(" ")));
    found.push(warnings.join());
    await server.elapse(HOUR);
  }
  return found;
}

test("status warns before the query store drops results that are not yet old", async () => {
  const warnings = await warningsByHour({ bytes: 4e6 }, 45);
  assert.equal(warnings[15], "");
  assert.match(
    warnings.find(Boolean),
    /\/query reads is [89]\d% full after \d+ h, .* before they are 400 d old; raise/,
  );
});

test("it does not warn of a store whose results grow old before it is full", async () => {
  assert.deepEqual([...new Set(await warningsByHour({ bytes: 4e6, age: "24h" }, 45))], [""]);
});

test("status warns before new sources are refused", async () => {
  const { server, p } = serve({}, { maxSources: 5 });
  const warnings = [];
  for (const source of ["a", "b", "c", "d", "e"]) {
    await p.send([{ k: source, t: server.runtime.now() }], { source });
    warnings.push((await p.status()).warnings.join());
  }
  assert.equal(warnings[2], "");
  assert.match(warnings[3], /^4 sources are active, and at 5 new ones will be refused; raise maxSources/);
  assert.match(warnings[4], /^New sources are refused/);
});
