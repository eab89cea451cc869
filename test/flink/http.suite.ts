import assert from "node:assert/strict";
import { test } from "node:test";
import { assertSameAs } from "./compare.ts";
import { playInFlink } from "./flink.ts";
import { overHttp, serveScripts } from "./http.ts";
import { scriptsFor } from "./scripts.ts";

const SCRIPTS_PER_SERVER = 50;

// Nothing can set workerd's clock, so these scripts keep to event time.
for (let first = 100_000; first < 100_200; first += SCRIPTS_PER_SERVER) {
  test(`${SCRIPTS_PER_SERVER} scripts from seed ${first} give Flink's answers through HTTP on workerd`, async (t) => {
    const scripts = scriptsFor(first, SCRIPTS_PER_SERVER, { wallClock: false });
    const server = await serveScripts(t, scripts);
    for (const { script, answers } of await Array.fromAsync(playInFlink(scripts))) {
      assert.ok(script.shards > 1);
      await assertSameAs(answers, script, overHttp(server, script));
    }
  });
}
