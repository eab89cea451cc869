import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { scratch, serve } from "../support/server.ts";

const project = scratch();

function run(command, ...args) {
  const { status, stdout, stderr, error } = spawnSync(command, args, { cwd: project, encoding: "utf8" });
  assert.equal(status, 0, `${command} ${args.join(" ")}\n${error ?? stdout + stderr}`);
}

const server = await serve(`pipeline("p").eventTime("at").watermarks(boundedOutOfOrderness("1s")).keyBy("k")
  .window(tumbling("1m")).aggregate(sum("v"))`);
cpSync(join(import.meta.dirname, "generator"), project, { recursive: true });
run("npm", "ci", "--no-audit", "--no-fund", "--prefer-offline");
writeFileSync(join(project, "openapi.json"), await (await fetch(`${server.origin}/v1/openapi.json`)).text());
run("npm", "exec", "--", "openapi-typescript", "openapi.json", "--output", "api.generated.ts");

test("no request or answer has an object whose members the generator cannot name", () => {
  const generated = readFileSync(join(project, "api.generated.ts"), "utf8").split("\n");
  const empty = generated.filter((line) => line.includes("Record<string, never>") && !line.startsWith("export type"));
  assert.deepEqual(empty, []);
});

test("code written against the generated client compiles, and its mistakes do not", () => {
  const options = "--strict --noEmit --skipLibCheck --module nodenext --target es2024 --allowImportingTsExtensions";
  run("npm", "exec", "--", "tsc", ...options.split(" "), "uses.ts");
});

test("the generated client's calls work against the Worker", async () => {
  const { useApi } = await import(pathToFileURL(join(project, "uses.ts")));
  assert.deepEqual(await useApi(server.origin), {
    accepted: [1, 3],
    refusal: [400, 1, undefined, undefined],
    values: [3],
    sink: "feed",
    bounds: [0.5, 0.9, 0.99, 0.999, 1],
    events: 4,
    keyField: "k",
  });
});
