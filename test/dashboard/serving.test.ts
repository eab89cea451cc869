import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { test } from "node:test";
import { Hono } from "hono";
import { bundle, withDashboard, workerFor } from "../../src/testing/bundle.ts";
import { CLI } from "../support/cli.ts";
import { eventually, writePipelines } from "../support/server.ts";

const file = writePipelines('pipeline("counts").processingTime().windowAll(tumbling("1s")).aggregate(count())');
// Bundling builds the page, which the import needs.
const workerWithDashboard = await bundle(withDashboard(workerFor(file)));
const { dashboard } = await import("tidegate/dashboard");

test("only a Worker that imports the dashboard bundles it", async () => {
  assert.match(workerWithDashboard, /Includes uPlot/);
  assert.doesNotMatch(await bundle(workerFor(file)), /uPlot/);
});

test("the page is served under a prefix, with or without a slash, and leaves other routes alone", async () => {
  const app = new Hono().route("/ops", dashboard()).get("/ops/mine", (c) => c.text("mine"));
  for (const path of ["/ops", "/ops/"]) {
    const response = await app.request(path);
    assert.match(response.headers.get("content-security-policy"), /^default-src 'none'; script-src 'sha256-/);
    assert.match(await response.text(), /<title>Tidegate/);
  }
  assert.equal(await (await app.request("/ops/mine")).text(), "mine");
  assert.equal((await app.request("/ops/other")).status, 404);
});

test("the option api takes only a path on the same origin", () => {
  for (const api of ["", "ops", "//elsewhere.invalid", "https://elsewhere.invalid", '/"><b>', "/$&", 1]) {
    assert.throws(() => dashboard({ api }), /must be a path on the same origin/);
  }
  assert.throws(() => dashboard({ prefix: "/" }), /prefix/);
});

test("tidegate dev prints the address of its dashboard", async (t) => {
  const child = spawn(process.execPath, [...CLI, "dev", file, "--port", "0"]);
  t.after(() => child.kill());
  let printed = "";
  child.stdout.on("data", (text) => {
    printed += text;
  });
  const [, address] = await eventually(() => /^Dashboard at (\S+)$/m.exec(printed), 60_000);
  assert.match(await (await fetch(address)).text(), /<title>Tidegate/);
  assert.equal((await fetch(`${address}v1/pipelines/counts/sample`)).status, 200);
});
