import assert from "node:assert/strict";
import { test } from "node:test";
import { count, pipeline, tumbling } from "tidegate";
import { serveLocally } from "../support/local.ts";
import { restore, save } from "../support/savepoints.ts";
import { input, pairs, passing } from "./support.ts";

const KEYS = 40;
const forEachKey = (t) => Array.from({ length: KEYS }, (_, k) => ({ k, t }));

function paid([shards, passingShards] = []) {
  const orders = input("orders");
  const payments = passingShards ? passing("checked", input("payments"), passingShards) : input("payments");
  const on = passingShards ? "key" : "k";
  return pipeline("paid", { shards })
    .from(orders)
    .keyBy("k")
    .intervalJoin(payments, { on, between: [0, 5], unmatched: "both" });
}

async function begin(server) {
  await server.pipeline("orders").send([...forEachKey(10), ...forEachKey(20)], { watermark: 100, sender: "s", seq: 0 });
  await server.pipeline("payments").send(forEachKey(12), { watermark: 12, sender: "s", seq: 0 });
  assert.equal((await server.pipeline("paid").read()).length, KEYS);
}

/** The first batch is a retry, and only the payments' watermark moves. */
async function goOn(server) {
  const payments = server.pipeline("payments");
  assert.equal((await payments.send(forEachKey(12), { watermark: 12, sender: "s", seq: 0 })).json.duplicate, true);
  await payments.send(forEachKey(15), { watermark: 50, sender: "s", seq: 1 });
  const results = await server.pipeline("paid").read();
  const plain = results.map(({ value: { left, right } }) => ({ value: { left, right: right?.value ?? right } }));
  assert.deepEqual(pairs(plain), [...Array(KEYS).fill("10,15"), ...Array(KEYS).fill("20,-")]);
}

for (const [from, to] of [
  [[3], [5]],
  [
    [2, 3],
    [1, 4],
  ],
]) {
  for (const name of ["orders", "payments"]) {
    test(`a savepoint of ${name} takes in the other input, and fits shard counts ${to} after ${from}`, async () => {
      const before = serveLocally(paid(from));
      await begin(before);
      const after = serveLocally(paid(to));
      await restore(after.pipeline(name), await save(before.pipeline(name)));
      await goOn(after);
    });
  }
}

test("a join is saved, reset and restored in place through one of its inputs", async () => {
  const server = serveLocally(paid([2]));
  await begin(server);
  const saved = await save(server.pipeline("orders"));
  assert.deepEqual((await server.pipeline("orders").call("POST", "/reset")).json.pipelines, [
    "orders",
    "payments",
    "paid",
  ]);
  await restore(server.pipeline("orders"), saved);
  await goOn(server);
});

test("a reset spares the other input if it has a view of its own", async () => {
  const payments = input("payments");
  const joined = pipeline("paid").from(input("orders")).keyBy("k").asOfJoin(payments, { on: "k" });
  const server = serveLocally([joined, pipeline("totals").from(payments).windowAll(tumbling(100)).aggregate(count())]);
  assert.deepEqual((await server.pipeline("orders").call("POST", "/reset")).json.pipelines, ["orders", "paid"]);
});

test("a join that is restored alone does not wait for ever for an input that has since gone idle", async () => {
  const server = serveLocally(paid([2]));
  await begin(server);
  const saved = await save(server.pipeline("paid"));
  await server.elapse(120_000);
  await server.pipeline("paid").call("POST", "/reset");
  await restore(server.pipeline("paid"), saved);
  assert.equal((await server.pipeline("paid").status()).watermark, 12);
  await server.elapse(61_000);
  assert.equal((await server.pipeline("paid").status()).watermark, 100);
});
