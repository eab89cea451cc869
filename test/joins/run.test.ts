import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { tidegate } from "../support/cli.ts";
import { scratch } from "../support/server.ts";

test("run joins a file for each input, whatever the order of their rows, and asks for one that is missing", async () => {
  const [usage, tariffs] = ["usage.csv", "tariffs.csv"].map((name) => join(scratch(), name));
  writeFileSync(usage, "customer,plan,at,units\nann,007,2026-03-20,5\nann,007,2026-03-10,5\nann,7,2026-03-11,1\n");
  writeFileSync(tariffs, "plan,from,centsPerUnit\n007,2026-03-15,12\n007,2026-03-01,10\n007,soon,1\n");
  const args = ["run", "examples/tariffs/pipelines.ts", usage, "--format", "ndjson"];
  const { stdout, stderr } = await tidegate([...args, "--with", `tariffs=${tariffs}`]);
  assert.deepEqual(JSON.parse(stdout).value, { uses: 3, cents: 110, unpriced: 1 });
  assert.match(stderr, /tariffs: 2 accepted, 0 late, 1 rejected.*3 accepted, 0 late, 0 rejected/s);
  assert.match((await tidegate(args)).stderr, /DATA goes to "usage", so give --with tariffs=FILE/);
});
