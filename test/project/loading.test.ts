import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { test } from "node:test";

const hasMiniflare = () => Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes("miniflare"));

test("tidegate/testing does not load Miniflare for tests that start no server", async () => {
  await import("tidegate/testing");
  assert.equal(hasMiniflare(), false);
  await import("miniflare");
  assert.equal(hasMiniflare(), true);
});
