import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { test } from "node:test";
import { SortedResults } from "../../src/cli/sorted-results.ts";
import { resultLines } from "../../src/formats/result-lines.ts";
import { tidegate } from "../support/cli.ts";
import { realData } from "../support/data.ts";
import { seeded } from "../support/random.ts";
import { serve, writePipelines } from "../support/server.ts";

const counting = (time, key, size, bound, shards = 4) =>
  writePipelines(`pipeline("p", { shards: ${shards} }).eventTime("${time}").watermarks(boundedOutOfOrderness("${bound}"))
    ${key ? `.keyBy("${key}").window` : ".windowAll"}(tumbling("${size}")).aggregate(count())`);

async function run(file, data) {
  const { code, stdout, stderr } = await tidegate(["run", file, data, "--format", "ndjson"]);
  assert.equal(code, 0, stderr);
  return {
    results: stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
    stderr,
  };
}

const phones = realData("phones.csv");
for (const shards of [1, 4, 16]) {
  test(`run on the phones equals a plain group-by, with ${shards} shards`, { skip: phones.skip }, async () => {
    const lines = readFileSync(phones.path, "utf8")
      .trim()
      .split(/\r?\n/)
      .slice(1)
      .map((line) => line.split(";"));
    const groups = Map.groupBy(
      lines,
      (cells) => `${(Math.floor(cells[6] / 10_000) + 1) * 10_000} ${JSON.parse(cells[3])}`,
    );
    const { results, stderr } = await run(
      counting("S.Client.Detection.Time", "S.Device.ID", "10s", "4s", shards),
      phones.path,
    );
    assert.deepEqual(
      results.map(({ end, key, value }) => [`${end} ${key}`, value]),
      [...groups.keys()].sort().map((name) => [name, groups.get(name).length]),
    );
    assert.equal(stderr, "10800 accepted, 0 late, 0 rejected\n");
  });
}

for (const [name, total, ...definition] of [
  ["machine-temperature.csv", 22_695, "timestamp", undefined, "1d", "1h"],
  ["earthquakes.json", 1707, "properties.time", "properties.net", "1d", "8d"],
  ["wiki-edits.ndjson.gz", 39_244, "time", "channel", "1h", "1s"],
]) {
  const { path, skip } = realData(name);
  test(`run counts every event of ${name} as it was published`, { skip }, async () => {
    const { results, stderr } = await run(counting(...definition), path);
    assert.equal(
      results.reduce((sofar, { value }) => sofar + value, 0),
      total,
    );
    assert.equal(stderr, `${total} accepted, 0 late, 0 rejected\n`);
  });
}

test("run prints the last of a chain, and names the line that a function threw on", async () => {
  const file =
    writePipelines(`pipeline("b").from(pipeline("a").eventTime("t").watermarks(monotonous()).keyBy("k").window(tumbling(10))
    .fold(0, (n, event) => { if (event.t === 2) throw new Error("no\\x1b"); return n + 1; })).windowAll(tumbling(20)).aggregate(sum("value"))`);
  const input = "k,t\na,1\n\nb,soon\nb,2\nb,15\na,3\n";
  const { stdout, stderr } = await tidegate(["run", file, "-", "--pipeline", "b", "--batch", "2", "--format", "csv"], {
    input,
  });
  assert.equal(stdout, "key,start,end,value\n,1970-01-01T00:00:00.000Z,1970-01-01T00:00:00.020Z,2\n");
  assert.match(stderr, /^3 accepted, 1 late, 2 rejected\n {2}line 4: .*soon.*\n {2}line 5: .*no\\u001b/);
});

test("run ends processing time, down a chain too", async () => {
  const file = writePipelines(`pipeline("b").from(pipeline("a").processingTime().keyBy("k").window(session("1h"))
    .aggregate(count())).keyBy("key").window(session("30d")).aggregate(sum("value"))`);
  const { stdout, stderr } = await tidegate(["run", file, "-", "--format", "ndjson"], { input: "k\nx\ny\nx\n" });
  const results = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  assert.deepEqual(results.map(({ key, value }) => `${key} ${value}`).sort(), ["x 2", "y 1"]);
  assert.equal(stderr, "3 accepted, 0 late, 0 rejected\n");
});

test("run says when timers that it does not run out are left", async () => {
  const file = writePipelines(`pipeline("p").processingTime().keyBy("k").window(globalWindow())
    .trigger(continuousProcessingTimeTrigger("365d")).aggregate(count())`);
  const { stderr } = await tidegate(["run", file, "-"], { input: '{"k":"x"}' });
  assert.match(stderr, /note: timers that were still waiting/);
});

test("what send cannot decode reaches the rejected stream once, and moves the end of no batch", async () => {
  const server = await serve(`pipeline("p").eventTime("t").watermarks(monotonous()).keyBy("k").window(tumbling(10))
    .aggregate(sum("v"))`);
  const input = "k,t,v\na,50,1\na,short\na,1,2\na,60,NA\na,61,3\nlast\n";
  const send = () => tidegate(["send", server.url("p"), "--batch", "2", "--sender", "s"], { input });
  const { stderr } = await send();
  assert.match(
    stderr,
    /^3 accepted, 0 late, 3 rejected\n {2}line 3: the row has 2 cells.*\n {2}line 5: .*\n {2}line 7: /,
  );
  assert.match(stderr, /add --missing="NA"/);
  await send();
  const rejected = await server.pipeline("p").read("rejected");
  assert.deepEqual(rejected.map(({ text }) => text).sort(), ["a,short", "last", '{"k":"a","t":60,"v":"NA"}']);
  assert.match(rejected.find(({ text }) => text === "a,short").reason, /^the row has 2 cells/);
});

test("a table or CSV says which sessions a result replaces", async () => {
  const first = { key: "a", start: 0, end: 10, value: 1, timing: "onTime", revision: 0 };
  const rows = [first, { ...first, end: 20, value: 2, replaces: [{ start: 0, end: 10 }] }];
  const lines = await Array.fromAsync(resultLines(rows, "csv"));
  assert.deepEqual(
    lines.map((line) => line.split(",").at(-1)),
    ["replaces", "", "1970-01-01T00:00:00.000Z/1970-01-01T00:00:00.010Z"],
  );
});

test("send waits out Retry-After, and repeats the batch under its number", async (t) => {
  const posts = [];
  const server = createServer((request, response) => {
    if (request.method === "GET") return response.end('{"pipelines":[{"name":"p","input":{}}]}');
    if (posts.push({ at: Date.now(), url: request.url }) === 1)
      return response.writeHead(429, { "retry-after": "1" }).end();
    response.end('{"accepted":1,"late":0,"rejected":[],"duplicate":false}');
  }).listen(0, "127.0.0.1");
  t.after(() => server.close());
  await once(server, "listening");
  const { code } = await tidegate(["send", `http://127.0.0.1:${server.address().port}/v1/pipelines/p`], {
    input: '{"t":1}',
  });
  assert.equal(code, 0);
  assert.match(posts[0].url, /sender=.+&seq=0/);
  assert.deepEqual(
    posts.map(({ url }) => url),
    [posts[0].url, posts[0].url],
  );
  assert.ok(posts[1].at - posts[0].at >= 990);
});

test("results that spill to disk come back by end, then key, and ties keep their order", async () => {
  const random = seeded(3);
  const given = Array.from({ length: 2000 }, (_, value) => ({
    key: random.pick(["a", "b", "é"]),
    end: random.int(-5, 20),
    value,
  }));
  const sorted = new SortedResults(5000);
  for (const row of given) sorted.add(row);
  assert.deepEqual(
    await Array.fromAsync(sorted),
    given.toSorted((a, b) => a.end - b.end || a.key.localeCompare(b.key)),
  );
});

test("users' text is no formula in CSV and no control code anywhere", async () => {
  const rows = [
    { key: '=A("x")\x1b\x9b', start: null, end: null, value: { n: -1, "@b": "+1" }, timing: "onTime", revision: 0 },
  ];
  assert.deepEqual(await Array.fromAsync(resultLines(rows, "csv")), [
    "key,start,end,n,'@b",
    `"'=A(""x"")\\u001b\\u009b",,,-1,'+1`,
  ]);
  for (const format of ["table", "ndjson"])
    assert.doesNotMatch((await Array.fromAsync(resultLines(rows, format))).join(""), /\p{Cc}/u);
});
