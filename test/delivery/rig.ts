import { count, monotonous, pipeline, tumbling } from "tidegate";
import { testPipeline } from "tidegate/testing";
import { acceptBatch } from "../../src/edge/batches/accept.ts";
import { coordinatorOf } from "../../src/protocol/calls.ts";
import { shardOf } from "../../src/protocol/key-groups.ts";

export const NOW = Date.UTC(2026, 0, 1);
export const SHARDS = 4;

export function counting(options = {}, watermarks = {}) {
  return pipeline("counts", { shards: SHARDS, ...options })
    .eventTime("at")
    .watermarks(monotonous(), watermarks)
    .keyBy("key")
    .window(tumbling(1000))
    .aggregate(count());
}

/** An event whose key belongs to a given shard. */
export function on(shard, at = 0) {
  for (let number = 0; ; number++) if (shardOf(`k${number}`, SHARDS) === shard) return { key: `k${number}`, at };
}

/** A pipeline in this process, behind the edge's own checks. `rig.intercept` stands between every caller and callee. */
export function rigUp(definition = counting()) {
  const harness = testPipeline(definition, { now: NOW });
  const { world } = harness;
  const { call } = world;
  const rig = {
    harness,
    intercept: (_address, _method, proceed) => proceed(),
    async post(events, parameters = {}) {
      const read = async () => ({
        bytes: Buffer.from(JSON.stringify(events)),
        records: events.map((event, index) => ({ line: index + 1, event })),
      });
      return acceptBatch(world, definition.plan, parameters, read).finally(() => harness.elapse(0));
    },
    /** Makes the calls that `matches` fail, and with no argument mends them. */
    cutOff(matches = (_address, _method) => false, error = new Error("unreachable")) {
      rig.intercept = (address, method, proceed) => (matches(address, method) ? Promise.reject(error) : proceed());
    },
    watermark: async () => (await coordinatorOf(world, definition.plan).standing()).watermark,
    /** Ends time, and gives how many events were counted in windows. */
    async total() {
      await harness.advance("end");
      return (await harness.results()).reduce((sum, { value }) => sum + value, 0);
    },
  };
  world.call = (address, method, args) => rig.intercept(address, method, () => call(address, method, args));
  return rig;
}

export const isShard =
  (wanted) =>
  ({ role, index }) =>
    role === "shard" && index === wanted;
