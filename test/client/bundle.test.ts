import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { bundleClient } from "./support.ts";

test("sending, with its IndexedDB queue, is at most 4 KB gzipped", async (t) => {
  const script = await bundleClient(["createClient"]);
  const { length } = gzipSync(script);
  t.diagnostic(`createClient: ${length} bytes; subscribe: ${gzipSync(await bundleClient(["subscribe"])).length} bytes`);
  assert.ok(length <= 4000, `${length} bytes`);
  assert.match(script, /indexedDB/);
  assert.doesNotMatch(script, /node:|WebSocket/);
});

test("the file queue does not break a bundle for browsers", async () => {
  assert.doesNotMatch(await bundleClient(["createClient", "subscribe", "fileQueue"]), /\b(import|require)\b/);
});
