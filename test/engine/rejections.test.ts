import assert from "node:assert/strict";
import { test } from "node:test";
import { count, tumbling } from "tidegate";
import { keyed, resultsOf, run } from "../windows/common.ts";

const upTo = (length, make) => Array.from({ length }, (_, index) => make(index));
const counted = () => keyed().window(tumbling(10)).aggregate(count());
const throwing = () =>
  keyed().process({
    onEvent() {
      throw new Error("bad event");
    },
  });

/** Every rejected record's text, as often as it came. */
function textsIn(items) {
  const own = ({ text, event }) => text ?? JSON.stringify(event);
  return items.flatMap((item) => [
    own(item),
    ...(item.others ?? []).flatMap(([text, times]) => Array(times).fill(text)),
  ]);
}

const FLOODS = {
  "empty objects": [counted, () => ({})],
  "short lines that differ": [counted, (index) => ({ index })],
  "lines that each have another reason": [counted, (index) => ({ key: "a", t: `x${index}` })],
  "events that a function throws on": [throwing, (index) => ({ key: "a", t: index })],
};

for (const [name, [define, make]] of Object.entries(FLOODS)) {
  test(`${name} are counted exactly, all kept, and stored in proportion to the input`, async () => {
    const [job, events] = [run(define()), upTo(10_000, make)];
    await job.send(events);
    const items = await job.rejected();
    const texts = events.map((event) => JSON.stringify(event));
    assert.equal((await job.status()).counts.rejected, 10_000);
    assert.equal(
      items.reduce((total, item) => total + (item.count ?? 1), 0),
      10_000,
    );
    assert.deepEqual(textsIn(items).sort(), texts.sort());
    const storedChars = JSON.stringify(items).length;
    assert.ok(storedChars < 250_000 + 2 * texts.join("\n").length, `${storedChars} characters`);
  });
}

test("a large batch with some bad lines has an item for each", async () => {
  const job = run(counted());
  await job.send(upTo(20_000, (index) => ({ key: "a", t: index % 10 ? 1 : null, page: "/pricing" })));
  assert.deepEqual(
    (await job.rejected()).map(({ line }) => line),
    upTo(2000, (index) => 10 * index + 1),
  );
});

class Unstorable {}

const KEEPERS = {
  "a fold": (keep) =>
    keyed()
      .window(tumbling(10))
      .fold([], (kept, event) => [...kept, keep(event)]),
  "a key's state": (keep) =>
    keyed().process({ onEvent: (event, { state }) => state.set("kept", [...(state.get("kept") ?? []), keep(event)]) }),
};

for (const [name, define] of Object.entries(KEEPERS)) {
  test(`events that ${name} cannot store take no good one with them`, async () => {
    const job = run(define(({ bad, text }) => (bad ? new Unstorable() : text)));
    const isBad = (index) => index % 50 === 25 || (index >= 400 && index < 410);
    await job.send(upTo(500, (index) => ({ key: "a", t: 1, text: "x".repeat(2000), bad: isBad(index) })));
    assert.deepEqual(
      (await job.rejected()).map(({ line }) => line - 1),
      upTo(500, (index) => index).filter(isBad),
    );
  });
}

test("once very many events in a row cannot be stored with a large state, only some more are tried", async () => {
  let tries = 0;
  const keep = (kept, { bad }) => {
    tries++;
    return { events: kept.events + 1, ballast: bad ? new Unstorable() : "x".repeat(1_500_000) };
  };
  const job = run(keyed().window(tumbling(10)).fold({ events: 0 }, keep));
  await job.send([{ key: "a", t: 1 }]);
  await job.send(upTo(1000, () => ({ key: "a", t: 1, bad: true })));
  await job.advance("end");
  assert.equal((await resultsOf(job, "value"))[0][0].events, 1);
  assert.equal((await job.status()).counts.rejected, 1000);
  assert.match((await job.rejected())[32].reason, /^not tried, after 32 in a row failed: an instance of Unstorable/);
  // The search for the first takes two passes.
  assert.ok(tries < 2100, `${tries} tries`);
});
