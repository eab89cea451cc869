import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { tidegate } from "../support/cli.ts";
import { rows, scratch, serve, writePipelines } from "../support/server.ts";

/** Three keys of 800 rows each, sorted by key: one row a key every 10 ms. */
const BY_KEY = ["1.10", "1.1", "b"].flatMap((id) => Array.from({ length: 800 }, (_, step) => `${id},${step * 10},1`));
const DATA = join(scratch(), "by-key.csv");
writeFileSync(DATA, `id,when,v\n${BY_KEY.join("\n")}\n`);
const WINDOWS = [0, 4000].flatMap((start) => ["1.1", "1.10", "b"].map((key) => [key, start, start + 4000, 400]));

const PLAIN = `pipeline("p").eventTime("when").watermarks(monotonous()).keyBy("id").window(tumbling(4000)).aggregate(sum("v"))`;
const VIEWS = `((input) => [
  pipeline("sums").from(input).keyBy("k").window(tumbling(4000)).aggregate(sum("v")),
  pipeline("picky").from(input).map((event) => { if (event.t === 20) throw new Error("not this"); return event; })
    .keyBy("k").window(session(10)).aggregate(count()),
])(pipeline("input").enrich((row, { source }) => ({ k: row.id, t: row.when, v: row.v, source }))
  .eventTime("t").watermarks(monotonous()).share())`;

async function run(code, ...flags) {
  const { stdout, stderr } = await tidegate(["run", writePipelines(code), DATA, "--format", "ndjson", ...flags]);
  return { results: rows(stdout.split("\n").flatMap((line) => (line ? JSON.parse(line) : []))), stderr };
}

test("run takes a file in any order as one bounded input, and replays it as a stream with --batch", async () => {
  assert.deepEqual(await run(PLAIN), { results: WINDOWS, stderr: "2400 accepted, 0 late, 0 rejected\n" });
  assert.equal((await run(PLAIN, "--batch", "800")).stderr, "2400 accepted, 800 late, 0 rejected\n");
});

test("run gives one view of a shared input, and counts only what that view lost", async () => {
  assert.deepEqual(await run(VIEWS, "--pipeline", "sums"), {
    results: WINDOWS,
    stderr: "2400 accepted, 0 late, 0 rejected\n",
  });
  assert.equal(
    (await run(VIEWS, "--pipeline", "sums", "--batch", "800")).stderr,
    "2400 accepted, 800 late, 0 rejected\n",
  );
  const picky = await run(VIEWS, "--pipeline", "picky");
  assert.deepEqual(
    picky.results.map(([, , , count]) => count),
    [2, 2, 2, 797, 797, 797],
  );
  assert.match(
    picky.stderr,
    /^2397 accepted, 0 late, 3 rejected\n {2}line 4: not this\n {2}line 804: not this\n {2}line 1604: /,
  );
  assert.match((await run(VIEWS, "--pipeline", "input")).stderr, /shared input, .* --pipeline from sums, picky\n/);
});

test("send warns of the rows that the file would make late, and --sort makes none late", async () => {
  const server = await serve(`[${PLAIN}, ...${VIEWS}.slice(0, 1)]`);
  for (const [input, output] of [
    ["p", "p"],
    ["input", "sums"],
  ]) {
    const send = async (...flags) =>
      (await tidegate(["send", server.url(input), DATA, "--batch", "800", ...flags])).stderr;
    assert.equal(await send("--sort"), "2400 accepted, 0 late, 0 rejected\n");
    await server.pipeline(input).advance("end");
    assert.deepEqual(rows(await server.pipeline(output).read()), WINDOWS);
    await server.pipeline(input).call("POST", "/reset?chain=true");
    assert.match(
      await send(),
      /^warning: .* 800 of its rows will be late, the first on line 802; add --sort.*\n2400 accepted, 800 late/,
    );
  }
});
