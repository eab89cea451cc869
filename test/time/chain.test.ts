import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, tumbling } from "tidegate";
import { Actor } from "../../durable-objects/base/actor.ts";
import { rows } from "../support/server.ts";
import { at, keyed, start } from "./support.ts";

test("a quiet chain closes its last windows without polling", async (t) => {
  for (const emit of ["updates", "final"]) {
    const alarm = t.mock.method(Actor.prototype, "alarm");
    const first = keyed(monotonous(), { whenQuiet: "advance" }).window(tumbling("1s")).allowedLateness("2s");
    const run = start(
      pipeline("q").from(first.emit(emit).aggregate(count())).windowAll(tumbling("1m")).aggregate(count()),
    );
    await run.send(at(0));
    await run.elapse("3m");
    assert.deepEqual(rows(await run.results()), [[null, 0, 60_000, 1]]);
    assert.ok(alarm.mock.callCount() <= 50, `${emit}: ${alarm.mock.callCount()} alarms`);
    alarm.mock.restore();
  }
});
