import assert from "node:assert/strict";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { gunzipSync, gzipSync } from "node:zlib";
import { tidegate } from "../support/cli.ts";
import { rows, scratch, serve } from "../support/server.ts";

const define = (
  name,
  {
    shards = 4,
    time = '.eventTime("t")',
    bound = 0,
    window = "tumbling(10)",
    end = ".aggregate({ n: count(), v: sum('v') })",
  } = {},
) =>
  `pipeline("${name}", { shards: ${shards} })${time}.watermarks(boundedOutOfOrderness(${bound})).keyBy("k").window(${window})${end}`;

const changes = {
  assigner: [{ window: "tumbling(20)" }, /windows from tumbling\(10ms\) to tumbling\(20ms\)/],
  time: [{ time: '.eventTime("v")' }, /time from eventTime\("t"\) to eventTime\("v"\)/],
  state: [{ end: ".process(() => 1)" }, /state from \{ n: count\(\), v: sum\("v"\) \} to raw events/],
};
const harmless = {
  bound: 3,
  time: '.filter(() => true).eventTime("t")',
  end: ".allowedLateness(5).aggregate({ v: sum('v'), n: count() })",
};
const events = [..."abcdefgh"].map((k) => ({ k, t: 1, v: 2 }));
const closed = events.map(({ k }) => [k, 0, 10, { n: 1, v: 2 }]);

test("a deploy that changes what state means is refused, loses nothing, and has ways out", async () => {
  const state = scratch();
  const names = [...Object.keys(changes), "harmless", "shards"];
  const original = `[${names.map((name) => define(name))}]`;
  let server = await serve(original, { state });
  for (const name of names) await server.pipeline(name).send(events);
  await server.stop();

  const changed = Object.entries(changes).map(([name, [change]]) => define(name, change));
  server = await serve(`[${changed}, ${define("harmless", harmless)}, ${define("shards", { shards: 8 })}]`, { state });
  for (const [name, [, message]] of Object.entries(changes)) {
    const { status, json } = await server.pipeline(name).send(events);
    assert.equal(status, 409);
    assert.match(json.detail, message);
    assert.match(json.detail, /old definition.*another name.*reset/);
  }
  await server.pipeline("harmless").advance("end");
  assert.deepEqual(rows(await server.pipeline("harmless").read()), closed);

  const file = join(state, "shards.savepoint");
  const url = server.url("shards");
  for (const command of [
    ["savepoint", url, file],
    ["reset", url, "--yes"],
    ["restore", url, file],
  ]) {
    const { code, stderr } = await tidegate(command);
    assert.equal(code, 0, stderr);
  }
  await server.pipeline("shards").advance("end");
  assert.deepEqual(rows(await server.pipeline("shards").read()), closed);
  await server.stop();

  server = await serve(original, { state });
  for (const name of ["assigner", "time", "state"]) {
    await server.pipeline(name).advance("end");
    assert.deepEqual(rows(await server.pipeline(name).read()), closed);
  }
});

test("a reset forgets windows, watermark and streams, and a damaged savepoint is refused whole", async () => {
  const server = await serve(define("p"));
  const [pipeline, url, file] = [server.pipeline("p"), server.url("p"), join(scratch(), "p.savepoint")];
  await pipeline.send([...events, { k: "a", t: 15 }]);
  const { cursor } = (await pipeline.call("GET", "/results")).json;
  assert.equal((await tidegate(["savepoint", url, join(file, "no/such/folder")])).code, 1);
  assert.equal((await tidegate(["savepoint", url, file])).code, 0);
  assert.equal(existsSync(`${file}.partial`), false);
  assert.equal((await tidegate(["reset", url])).code, 2);
  assert.equal((await pipeline.call("POST", "/reset")).status, 200);
  assert.equal((await pipeline.call("GET", `/results?after=${cursor}`)).status, 410);

  const whole = readFileSync(file);
  const lines = gunzipSync(whole).toString().split("\n");
  for (const damaged of [whole.subarray(0, -20), gzipSync(lines.toSpliced(3, 1).join("\n")), "not a savepoint"]) {
    writeFileSync(file, damaged);
    const { code, stderr } = await tidegate(["restore", url, file]);
    assert.equal(code, 1);
    assert.match(stderr, /cut off, damaged or not a savepoint/);
  }
  assert.equal((await pipeline.status()).watermark, null);
  await pipeline.send(events);
  await pipeline.advance("end");
  assert.deepEqual(rows(await pipeline.read()), closed);
});

test("a refused deploy can be saved and rolled back, with its timers, and any definition may follow a reset", async () => {
  const state = scratch();
  const all = (shards, fewer, size) => `[
    ${["sparse", "emptied"].map((name) => define(name, { shards, window: `tumbling(${size})` }))},
    pipeline("clock", { shards: ${fewer} }).processingTime().keyBy("k").window(session(${300 * size})).aggregate(count()),
    pipeline("own", { shards: ${fewer} }).eventTime("t").watermarks(monotonous(), { scope: "key" })
      .keyBy("k").window(tumbling(${size})).aggregate(count()),
  ]`;
  let server = await serve(all(4, 4, 10), { state });
  await server.pipeline("sparse").send(events.slice(0, 1));
  await server.pipeline("emptied").send(events);
  assert.equal((await server.pipeline("emptied").call("POST", "/reset")).status, 200);
  for (const name of ["own", "clock"]) await server.pipeline(name).send(events.slice(0, 1));
  await server.stop();

  server = await serve(all(8, 2, 20), { state });
  assert.equal((await server.pipeline("emptied").send(events)).status, 200);
  for (const name of ["sparse", "own", "clock"]) {
    assert.equal((await server.pipeline(name).send(events)).status, 409);
    assert.equal((await server.pipeline(name).call("GET", "")).status, 409);
    const { code, stderr } = await tidegate(["savepoint", server.url(name), join(state, name)]);
    assert.equal(code, 0, stderr);
  }
  await server.stop();

  server = await serve(all(4, 4, 10), { state });
  assert.equal((await server.pipeline("clock").collect(1))[0].value, 1);
  for (const name of ["sparse", "own", "clock"]) {
    const { status, text } = await server.pipeline(name).send(events.slice(1));
    assert.equal(status, 200, text);
  }
  await server.pipeline("sparse").advance("end");
  assert.deepEqual(rows(await server.pipeline("sparse").read()), closed);
});

test("where batches pass the coordinator by, any definition may follow a reset too, until a batch comes", async () => {
  const state = scratch();
  const kinds = { clock: ".processingTime()", own: '.eventTime("t").watermarks(monotonous(), { scope: "key" })' };
  const all = (shards) =>
    `[${Object.entries(kinds).flatMap(([kind, time]) =>
      [kind, `${kind}-used`].map(
        (name) =>
          `pipeline("${name}", { shards: ${shards} })${time}.keyBy("k").window(tumbling("${shards}d")).aggregate(count())`,
      ),
    )}]`;
  let server = await serve(all(2), { state });
  for (const kind of Object.keys(kinds)) {
    for (const name of [kind, `${kind}-used`]) {
      await server.pipeline(name).send(events);
      assert.equal((await server.pipeline(name).call("POST", "/reset")).status, 200);
    }
    await server.pipeline(`${kind}-used`).send(events.slice(0, 1));
  }
  await server.stop();

  server = await serve(all(8), { state });
  for (const kind of Object.keys(kinds)) {
    const { status, text } = await server.pipeline(kind).send(events);
    assert.equal(status, 200, text);
    for (const event of events) assert.equal((await server.pipeline(`${kind}-used`).send([event])).status, 409);
  }
});

test("a pipeline goes on while the one that it feeds is refused, and that one catches up after a rollback", async () => {
  const state = scratch();
  const chain = (size) => `pipeline("next").from(${define("first")}).windowAll(tumbling(${size})).aggregate(count())`;
  let server = await serve(chain(100), { state });
  await server.pipeline("first").send(events);
  await server.stop();

  server = await serve(chain(200), { state });
  const { status, text } = await server.pipeline("first").send([{ k: "z", t: 500, v: 1 }]);
  assert.equal(status, 200, text);
  assert.deepEqual(rows(await server.pipeline("first").read()), closed);
  assert.equal((await server.pipeline("next").call("GET", "")).status, 409);
  await server.stop();

  server = await serve(chain(100), { state });
  assert.deepEqual(rows(await server.pipeline("next").collect(1)), [[null, 0, 100, 8]]);
});

test("a deploy that raises the allowed lateness reopens no window that has expired", async () => {
  const state = scratch();
  const kinds = {
    sliced: ["tumbling(10)", ".aggregate(count())", [[10, 20, 1]]],
    listed: ["tumbling(10)", ".process((events) => events.length)", [[10, 20, 1]]],
    final: [
      "sliding(20, 10)",
      '.emit("final").aggregate(count())',
      [
        [0, 20, 3],
        [10, 30, 1],
      ],
    ],
  };
  const deploy = (ms) =>
    serve(
      `[${Object.entries(kinds).map(([name, [window, end]]) => define(name, { window, end: `.allowedLateness(${ms})${end}` }))}]`,
      { state },
    );
  let server = await deploy(0);
  for (const name in kinds) await server.pipeline(name).send([1, 15].map((t) => ({ k: "a", t })));
  await server.stop();
  server = await deploy(100);
  for (const [name, [, , open]] of Object.entries(kinds)) {
    const { send, advance, read } = server.pipeline(name);
    assert.equal((await read()).length, 1);
    assert.equal((await send([{ k: "a", t: 2 }])).json.late, name === "final" ? 0 : 1);
    await advance("end");
    assert.deepEqual(
      rows(await read()),
      open.map((row) => ["a", ...row]),
      name,
    );
  }
});
