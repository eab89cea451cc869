import assert from "node:assert/strict";
import { globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { ROOT } from "../support/cli.ts";

/** A place may import from those on earlier rows, and from itself. */
const LAYERS = [
  ["src/support"],
  ["src/time", "src/storage"],
  ["src/windows", "src/aggregates", "src/formats"],
  ["src/pipeline"],
  ["src/engine", "src/sinks", "src/client"],
  ["src/series", "src/cumulating", "src/sessions", "src/protocol"],
  ["src/ingest"],
  ["durable-objects/base", "src/edge/http"],
  [
    ...["durable-objects/window-shard", "durable-objects/watermark-coordinator", "durable-objects/result-feed"],
    ...["src/edge/access", "src/edge/monitoring", "src/edge/admin", "src/edge/query"],
  ],
  ["durable-objects/replay", "src/edge/batches"],
  ["durable-objects/roles.ts", "src/edge/routes"],
  ["durable-objects/cloudflare", "src/edge/openapi"],
  ["durable-objects/index.ts", "src/edge/app.ts", "src/edge/worker-ingest.ts", "src/edge/savepoint-retry.ts"],
  ["src/dashboard", "src/index.ts", "src/worker.ts"],
  ["src/testing"],
  ["src/cli"],
];

const folderOf = (path) => path.replace(/^src\//, "").split("/")[0];
const placeOf = (path) => LAYERS.flat().find((place) => path === place || path.startsWith(`${place}/`));
const layerOf = (path) => LAYERS.findIndex((row) => row.includes(placeOf(path)));

const imports = globSync(["src/**/*.ts", "durable-objects/**/*.ts"], { cwd: ROOT })
  .filter((file) => !file.endsWith(".generated.ts"))
  .flatMap((file) => {
    const statements = readFileSync(join(ROOT, file), "utf8").matchAll(
      /^(?:import|export)( type)?[^;"`]* from "([^"]+)";$/gm,
    );
    return [...statements].map(([, typeOnly, name]) => ({
      file,
      name,
      typeOnly,
      target: name[0] === "." && join(dirname(file), name),
    }));
  });
const where = (test) => imports.filter(test).map(({ file, name }) => `${file} imports ${name}`);

test("imports point one way", () => {
  assert.ok(imports.length > 300);
  assert.deepEqual(
    where(({ file }) => layerOf(file) < 0),
    [],
  );
  assert.deepEqual(
    where(({ file, target }) => target && placeOf(target) !== placeOf(file) && layerOf(target) >= layerOf(file)),
    [],
  );
});

test("no files import each other in a circle, types included", () => {
  const byFile = Map.groupBy(imports, ({ file }) => file);
  const cleared = new Set();
  function visit(file, path) {
    assert.ok(!path.includes(file), `a circle: ${[...path.slice(path.indexOf(file)), file].join(" → ")}`);
    if (cleared.has(file)) return;
    for (const { target } of byFile.get(file) ?? []) if (target) visit(target, [...path, file]);
    cleared.add(file);
  }
  for (const file of byFile.keys()) visit(file, []);
});

test("the edge and the objects never import each other", () => {
  const isCrossing = (folders) => folders.includes("edge") && folders.includes("durable-objects");
  assert.deepEqual(
    where(({ file, target }) => target && isCrossing([file, target].map(folderOf))),
    [],
  );
});

test("only the Durable Object classes import Cloudflare's modules", () => {
  assert.deepEqual(
    where(({ file, name }) => name.startsWith("cloudflare:") && !/^durable-objects\/(cloudflare|index)/.test(file)),
    [],
  );
});

test("nothing that runs in a Worker imports Node's modules", () => {
  assert.deepEqual(
    where(({ file, name }) => name.startsWith("node:") && !["cli", "testing", "client"].includes(folderOf(file))),
    [],
  );
});

test("the client needs no other part of the package, and no dependency", () => {
  const isOutside = ({ name, target }) => (target ? folderOf(target) !== "client" : !name.startsWith("node:"));
  assert.deepEqual(
    where((entry) => folderOf(entry.file) === "client" && !entry.typeOnly && isOutside(entry)),
    [],
  );
});
