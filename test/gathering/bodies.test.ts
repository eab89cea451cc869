import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { serveLocally } from "../support/local.ts";
import { counting } from "./support.ts";

const MIB = 1024 * 1024;
const line = `${JSON.stringify({ key: "a", at: 1 })}\n`;

test("of nine 15 MiB uploads at once, two are held and the rest told to come back; single events go on", async () => {
  const server = serveLocally(counting());
  const end = Promise.withResolvers();
  const padding = Buffer.alloc(15 * MIB - line.length, " ");
  const upload = () => {
    const body = ReadableStream.from([Buffer.from(line), padding, end.promise.then(() => new Uint8Array())]);
    const headers = { "content-length": String(15 * MIB) };
    return server.fetch(`${server.url("p")}/events`, { method: "POST", body, headers, duplex: "half" });
  };
  const uploads = Array.from({ length: 9 }, upload);
  await nextTurn();
  assert.equal((await server.pipeline("p").send([{ key: "b", at: 1 }])).status, 200);
  end.resolve();
  const answers = await Promise.all(uploads);
  assert.deepEqual(answers.map(({ status }) => status).sort(), [200, 200, ...Array(7).fill(429)]);
  assert.equal(answers.at(-1).headers.get("retry-after"), "1");
  assert.equal((await upload()).status, 200);
  assert.equal((await server.pipeline("p").status()).counts.events, 4);
});
