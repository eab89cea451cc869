import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, copyFileSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { createClient, fileQueue } from "tidegate/client";
import { ROOT } from "../support/cli.ts";
import { gatewayTo } from "../support/gateway.ts";
import { eventually, scratch, serve } from "../support/server.ts";
import { counted, range, tallies } from "./support.ts";

const server = await serve(tallies(["killed", "fixture"]));
const FIXTURE = new URL("fixtures/queue-v1.ndjson", import.meta.url);
const newPath = () => join(scratch(), "queue.ndjson");

async function contentsOf(path) {
  const queue = fileQueue(path);
  const batches = await queue.update((all) => all);
  queue.close();
  return batches;
}

test("a process killed before it heard an answer leaves a queue that counts each event once", async (t) => {
  const path = newPath();
  const gateway = await gatewayTo(server.origin);
  let isTaken = false;
  gateway.intercept = async ({ query }, forward) => {
    const response = await forward();
    if (query.seq !== "3") return response;
    isTaken = true;
    return new Promise(() => {});
  };
  const script = `import { createClient, fileQueue } from "tidegate/client";
    const client = createClient(process.argv[1], { queue: fileQueue(process.argv[2]), batchBytes: 300 });
    for (let n = 0; n < 100; n++) client.send({ key: "k", at: n, n });
    await client.flush();`;
  const args = ["--conditions=tidegate-source", "--input-type=module", "-e", script, gateway.url("killed"), path];
  const child = spawn(process.execPath, args, { cwd: ROOT, stdio: "inherit" });
  t.after(() => child.kill("SIGKILL"));
  await eventually(() => isTaken);
  assert.throws(() => fileQueue(path), new RegExp(`in use by process ${child.pid}`));
  child.kill("SIGKILL");
  await once(child, "exit");

  assert.equal(await createClient(server.url("killed"), { queue: fileQueue(path) }).close(20_000), true);
  assert.deepEqual(await counted(server.pipeline("killed")), range(100));
  assert.deepEqual(await contentsOf(path), []);
});

test("a queue of format 1 opens whole, and is sent as it was numbered", async () => {
  const path = newPath();
  const gateway = await gatewayTo(server.origin);
  copyFileSync(FIXTURE, path);
  assert.equal(await createClient(gateway.url("fixture"), { queue: fileQueue(path) }).close(20_000), true);
  const [first, second] = gateway.requests.map(({ query }) => query);
  assert.deepEqual([first.sender, first.seq, first.source, second.watermark], ["fixture", "1", "meter", "5000"]);
  assert.deepEqual(await counted(server.pipeline("fixture")), [1, 2, 3]);
});

test("a file cut short at any byte opens as its whole lines say", async () => {
  const bytes = readFileSync(FIXTURE);
  const path = newPath();
  let expected = [];
  const sizes = new Set();
  for (let end = bytes.indexOf("\n") + 1; end <= bytes.length; end++) {
    const isWhole = bytes[end - 1] === 0x0a;
    // Each opening syncs the disk, so most cuts inside a line are passed over.
    if (!isWhole && bytes[end] !== 0x0a && end % 16 !== 0) continue;
    writeFileSync(path, bytes.subarray(0, end));
    const batches = await contentsOf(path);
    if (isWhole) expected = batches;
    else assert.deepEqual(batches, expected, `cut at ${end}`);
    sizes.add(batches.length);
  }
  assert.deepEqual([...sizes], [0, 1, 2, 3]);
});

test("what is added after a torn write is kept", async () => {
  const path = newPath();
  copyFileSync(FIXTURE, path);
  appendFileSync(path, '{"put":[{"id":9,"bo');
  const queue = fileQueue(path);
  await queue.append({ body: "{}\n", bytes: 3 });
  queue.close();
  assert.deepEqual(
    (await contentsOf(path)).map(({ id }) => id),
    [2, 3, 4, 5],
  );
});

test("a newer, damaged or foreign file is refused by name and left as it is", () => {
  const good = readFileSync(FIXTURE, "utf8");
  for (const [text, message] of [
    [good.replace('"version":1', '"version":2'), /format version 2.*upgrade/],
    [good.replace('{"put"', "{put"), /line 2 of .* is damaged/],
    ["sensor,at\n", /not a Tidegate queue/],
  ]) {
    const path = newPath();
    writeFileSync(path, text);
    for (const _ of range(2)) assert.throws(() => fileQueue(path), message);
    assert.equal(readFileSync(path, "utf8"), text);
  }
});

test("a lock holds within a process, but not past a reboot", () => {
  const path = newPath();
  writeFileSync(`${path}.lock`, `${process.ppid} an-earlier-boot`);
  const queue = fileQueue(path);
  assert.throws(() => fileQueue(path), /in use/);
  queue.close();
});

test("the file does not grow with what has been sent", async () => {
  const path = newPath();
  const queue = fileQueue(path);
  for (const n of range(50)) {
    await queue.append({ body: "x".repeat(100_000), bytes: 100_000, watermark: n });
    await queue.update((batches) => batches.slice(-1));
  }
  queue.close();
  assert.ok(statSync(path).size < 1_500_000);
  assert.deepEqual(
    (await contentsOf(path)).map(({ watermark }) => watermark),
    [49],
  );
});
