import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { gzipSync } from "node:zlib";
import { startServer } from "tidegate/testing";
import { LIMITS } from "../../src/support/limits.ts";
import { CLI, ROOT, tidegate } from "../support/cli.ts";
import { pipelineAt, rows, scratch } from "../support/server.ts";

const file = join(scratch(), "pipelines.ts");
writeFileSync(
  file,
  `import { pipeline, monotonous, tumbling, sum } from "tidegate";
import * as z from ${JSON.stringify(join(ROOT, "node_modules/zod/index.js"))};
import * as v from ${JSON.stringify(join(ROOT, "node_modules/valibot/dist/index.mjs"))};
const summing = (name, options = {}, [time, key, value] = ["t", "k", "v"]) =>
  pipeline(name, { shards: 1, ...options }).eventTime(time).watermarks(monotonous()).keyBy(key).window(tumbling(10)).aggregate(sum(value));
export default [
  ...["packed", "large", "western", "sent", "live", "absent"].map((name) => summing(name)),
  summing("zod", { schema: z.object({ k: z.number(), t: z.number(), v: z.number().min(0), zip: z.string().optional() }) }),
  summing("valibot", { schema: v.object({ k: v.number(), t: v.number(), v: v.pipe(v.number(), v.minValue(0)), zip: v.optional(v.string()) }) }),
  ...["cloud", "quoted"].map((name) => summing(name, {}, ["time", "subject", "data.v"])),
  pipeline("mapped").map(({ id, t, v }) => ({ k: id, t, v })).eventTime("t").watermarks(monotonous()).keyBy("k").window(tumbling(10)).aggregate(sum("v")),
  summing("split", {}, [["date", "time"], "k", "v"]),
];`,
);
const server = await startServer(file);
after(() => server.stop());
const post = (name, body, headers = {}, query = "") =>
  pipelineAt(server.url(name)).call("POST", `/events?${query}`, body, headers);
async function closed(name) {
  const pipeline = pipelineAt(server.url(name));
  await pipeline.advance("end");
  return rows(await pipeline.read());
}

for (const name of ["zod", "valibot"]) {
  test(`a ${name} schema types CSV cells, and rejects by line and field`, async () => {
    const { json } = await post(name, "K,T,V,ZIP\n7,1,2,12345\n7,2,-1,\n7,3,3,");
    assert.deepEqual(
      json.rejected.map(({ line }) => line),
      [3],
    );
    assert.match(json.rejected[0].reason, /does not fit the schema: "v"/);
    assert.deepEqual(await closed(name), [["7", 0, 10, 5]]);
  });
}

test("gzip is read with or without its header, and refused whole if cut short", async () => {
  const body = gzipSync("k,t,v\na,1,1");
  await post("packed", body, { "content-encoding": "gzip" });
  await post("packed", body);
  assert.equal((await post("packed", body.subarray(0, -6))).status, 400);
  assert.equal((await post("packed", "x", { "content-encoding": "br" })).status, 415);
  assert.deepEqual(await closed("packed"), [["a", 0, 10, 2]]);
});

test("a body past the limit gets 413: plain, chunked or once unpacked", async () => {
  const large = Buffer.alloc(2 * LIMITS.bodyBytes, '{"k":"a","t":1,"v":1}\n');
  for (const body of [large, new Blob([large]).stream(), gzipSync(large)]) {
    const response = await fetch(`${server.url("large")}/events`, { method: "POST", body, duplex: "half" });
    assert.equal(response.status, 413);
    assert.match((await response.json()).detail, /smaller batches/);
  }
  assert.deepEqual(await closed("large"), []);
});

test("the Workers runtime decodes Windows-1252, UTF-16 and GB18030", async () => {
  await post("western", Buffer.from("k,t,v\né \x80,1,1", "latin1"));
  await post("western", Buffer.from("\ufeffk,t,v\n北京,1,1", "utf16le"));
  await post("western", Buffer.from("k,t,v\n\xb1\xb1\xbe\xa9,1,1", "latin1"), {}, "charset=gb18030");
  assert.deepEqual(await closed("western"), [
    ["é €", 0, 10, 1],
    ["北京", 0, 10, 2],
  ]);
});

test("a CloudEvent is the same event in binary, structured and batched mode", async () => {
  const attributes = {
    specversion: "1.0",
    id: "1",
    source: "/s",
    type: "reading",
    subject: "é",
    time: "1970-01-01T00:00:00.001Z",
  };
  const event = { ...attributes, data: { v: 2 } };
  const headers = Object.entries(attributes).map(([name, value]) => [`ce-${name}`, encodeURI(value)]);
  await post("cloud", '{\n"v": 2}', { ...Object.fromEntries(headers), "content-type": "application/json" });
  await post("cloud", JSON.stringify(event), { "content-type": "application/cloudevents+json" });
  const batch = await post("cloud", JSON.stringify([event, { ...event, id: undefined }]), {
    "content-type": "application/cloudevents-batch+json",
  });
  assert.match(batch.json.rejected[0].reason, /needs "id"/);
  assert.deepEqual(await closed("cloud"), [["é", 0, 10, 6]]);
});

test("a quoted value in a CloudEvent's header is unquoted, and then its percent signs are decoded", async () => {
  const headers = { "ce-specversion": '"1.0"', "ce-id": "1", "ce-source": "/s", "ce-type": "reading" };
  for (const subject of ['"hall 1"', "hall%201", '"a \\"b\\" \\\\ %C3%A9"', "%22kept%22", '"open', "100%"]) {
    await post("quoted", '{"v":1}', {
      ...headers,
      "content-type": "application/json",
      "ce-subject": subject,
      "ce-time": '"1970-01-01T00:00:00Z"',
    });
  }
  assert.deepEqual(Object.fromEntries((await closed("quoted")).map(([key, , , total]) => [key, total])), {
    "hall 1": 2,
    'a "b" \\ é': 1,
    '"kept"': 1,
    '"open': 1,
    "100%": 1,
  });
});

test("the route takes several marks for no value, and keeps keys apart through a map", async () => {
  const { json } = await post("mapped", "id;t;v\n1.10;1;4,0\n1.1;1;-200,0\n1.1;1;n/a", {}, "missing=-200&missing=n/a");
  assert.deepEqual([json.accepted, json.hint], [3, undefined]);
  assert.deepEqual(await closed("mapped"), [
    ["1.1", 0, 10, 0],
    ["1.10", 0, 10, 4],
  ]);
});

test("an aggregated field that no event has is named once, by the route and by send", async () => {
  const [lacking, whole] = ['{"k":"a","t":1,"value":1}\n', '{"k":"a","t":1,"v":1}\n'];
  const remark = 'no event has a value in "v", which the pipeline aggregates';
  assert.equal((await post("absent", lacking)).json.hint, remark);
  assert.equal((await post("absent", lacking + whole)).json.hint, undefined);
  assert.equal((await post("absent", "k,t\na,1")).json.hint, 'the pipeline reads "v", but no column has that name');
  const send = async (input) => (await tidegate(["send", server.url("absent"), "--batch", "1"], { input })).stderr;
  assert.equal(await send(lacking + lacking), `2 accepted, 0 late, 0 rejected\nnote: ${remark}\n`);
  assert.equal(await send(lacking + whole), "2 accepted, 0 late, 0 rejected\n");
});

test("a date and a time in two columns make one timestamp, and need each other", async () => {
  const { json } = await post("split", "date,time,k,v\n02.01.1970,00:00:01,a,1\n13.01.1970,,a,1");
  assert.match(json.rejected[0].reason, /"date" with "time" is missing/);
  assert.deepEqual(await closed("split"), [["a", 86_401_000, 86_401_010, 1]]);
});

test("send reads packed standard input, names the file's lines, and counts a repeat once", async () => {
  const input = gzipSync("Title\n\nk;t;v\n01;1;1,5\n01;x;1\n\n01;2;warm\n01;3;2");
  for (let round = 0; round < 2; round++) {
    const { code, stderr } = await tidegate(["send", server.url("sent"), "-", "--batch", "1", "--sender", "s"], {
      input,
    });
    assert.equal(code, 0, stderr);
    assert.match(stderr, /^2 accepted, 0 late, 2 rejected\n {2}line 5: .*\n {2}line 7: .*warm/);
  }
  assert.deepEqual(await closed("sent"), [["01", 0, 10, 3.5]]);
});

test("send posts what it has while standard input is still open", async (t) => {
  const child = spawn(process.execPath, [...CLI, "send", server.url("live")], { stdio: ["pipe", "ignore", "ignore"] });
  t.after(() => child.kill());
  child.stdin.write("k,t,v\na,1,2\na,10,1\n");
  assert.deepEqual(rows(await pipelineAt(server.url("live")).collect(1, "results", 60_000)), [["a", 0, 10, 2]]);
  child.stdin.end();
  assert.deepEqual(await once(child, "exit"), [0, null]);
});
