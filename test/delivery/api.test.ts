import assert from "node:assert/strict";
import { test } from "node:test";
import { rigUp } from "./rig.ts";

test("an object runs only the methods of its role's API", async () => {
  const { world } = rigUp().harness;
  const call = (role, method, ...args) => world.call({ pipeline: "counts", role, index: 0 }, method, args);
  for (const role of ["shard", "coordinator", "relay", "feed"]) {
    for (const method of ["transact", "alarm", "unload", "maintenance", "constructor", "remindAt"]) {
      assert.match((await call(role, method)).problem[1], /is not known yet/, `${role} ${method}`);
    }
    assert.match((await call(role, "maintain", ["toString"])).problem[1], /is not known yet/);
    assert.equal((await call(role, "maintain", ["inspect"])).value.isEmpty, true);
  }
  assert.ok((await call("relay", "advance", 1)).problem);
  assert.equal((await call("coordinator", "advance", 1)).value.watermark, 1);
});
