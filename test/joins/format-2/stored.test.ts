import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { serveLocally } from "../../support/local.ts";
import { restore } from "../../support/savepoints.ts";
import { at, pairs, values } from "../support.ts";
import { pipelines, SAVEPOINT } from "./scenario.ts";

test("waiting events, versions and partial matches go on from a savepoint of format 2", async () => {
  const server = serveLocally(pipelines());
  await restore(server.pipeline("left"), readFileSync(SAVEPOINT, "utf8").trimEnd().split("\n"));
  await server.pipeline("left").send(at(50), { watermark: 1000 });
  await server.pipeline("right").send(at(32), { watermark: 1000 });
  const read = (name) => server.pipeline(name).read();
  assert.deepEqual(pairs(await read("interval")), ["21,32", "24,32", "3,32", "50,-"]);
  assert.deepEqual(
    values(await read("asOf")).map(({ left, right }) => [left.t, right.value.t]),
    [
      [21, 2],
      [24, 22],
      [50, 32],
    ],
  );
  assert.deepEqual(values(await read("grouped")), [
    [
      [1, 3, 24, 21, 50],
      [2, 22, 32],
    ],
  ]);
  assert.deepEqual(values(await read("ordered")), [21, 24, 50]);
  assert.deepEqual(values(await read("matched")), [{ odd: at(1, 3, 21), last: at(50) }]);
});
