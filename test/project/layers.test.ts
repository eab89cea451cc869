import assert from "node:assert/strict";
import { globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { ROOT } from "../support/cli.ts";

/** A folder may import from those on earlier rows, and from itself. */
const LAYERS = [
  ["support"],
  ["time"],
  ["windows", "aggregates", "formats"],
  ["pipeline"],
  ["engine", "sinks", "client"],
  ["runtime"],
  ["durable-objects", "edge", "dashboard"],
  ["index.ts", "worker.ts"],
  ["testing"],
  ["cli"],
];

const folderOf = (path) => path.replace(/^src\//, "").split("/")[0];
const layerOf = (path) => LAYERS.findIndex((row) => row.includes(folderOf(path)));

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
    where(({ file, target }) => target && folderOf(target) !== folderOf(file) && layerOf(target) >= layerOf(file)),
    [],
  );
});

test("only the Durable Objects import Cloudflare's modules", () => {
  assert.deepEqual(
    where(({ file, name }) => name.startsWith("cloudflare:") && folderOf(file) !== "durable-objects"),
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
