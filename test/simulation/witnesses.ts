import assert from "node:assert/strict";
import { PermanentFailure } from "../../src/pipeline/sink.ts";
import { coordinatorOf, feedOf, shardAt } from "../../src/protocol/calls.ts";
import { injected } from "./faults.ts";
import { persist } from "./traffic.ts";

/** A sink that notes what it is given. "dead" takes nothing while faults last, and "picky" refuses some items for good. */
export class WitnessSink {
  name = "witness";
  cloud;
  #temper;
  #offered = new Map();
  #taken = new Map();

  constructor(temper) {
    this.#temper = temper;
  }

  async deliver({ id, items }, env) {
    const { cloud } = this;
    for (const [name, content] of [[`delivery ${id}`, items], ...items.map((item) => [`item ${item.id}`, item])]) {
      const text = JSON.stringify(content);
      if ((this.#offered.get(name) ?? text) !== text) cloud.violate(`${name} came again with other content`);
      this.#offered.set(name, text);
    }
    await env.sleep(cloud.random.int(1, 20) + cloud.delayBy("slowCall"));
    const isDead = this.#temper === "dead" && "failingSink" in cloud.faults;
    if (isDead || cloud.strikes("failingSink")) throw injected("the sink is down");
    if (items.some((item) => this.#refuses(item))) throw new PermanentFailure("not to its taste");
    for (const item of items) this.#taken.set(item.id, item);
    if (cloud.strikes("failingSink")) throw injected("the sink's answer was lost");
  }

  /** It has what the feed has, in the same order for each key, but for the items that were set aside. */
  check(stream, rejected) {
    const byKey = (items) => Map.groupBy(items, (item) => item.key ?? item.event.key);
    const idsOf = (items) => items.map(({ id }) => id).sort();
    const wanted = stream.filter((item) => !this.#refuses(item));
    assert.deepEqual(byKey(this.#taken.values()), byKey(wanted), "a sink's items differ from the feed's");
    const setAside = rejected.flatMap(({ item }) => (stream.some(({ id }) => id === item?.id) ? [item] : []));
    assert.deepEqual(idsOf(setAside), idsOf(stream.filter((item) => this.#refuses(item))), "refused items");
  }

  #refuses({ id }) {
    return this.#temper === "picky" && /[27]$/.test(id);
  }
}

/** Follows a pipeline's streams by cursor, a few items at a time. */
export class Reader {
  streams = { results: [], late: [], rejected: [] };
  #cursors = {};
  #beforeReset = new Set();
  #cloud;
  #plan;

  constructor(cloud, plan) {
    this.#cloud = cloud;
    this.#plan = plan;
  }

  /** Returns whether there was anything new. */
  async readPage(stream, limit, options) {
    const read = (runtime) => feedOf(runtime, this.#plan).read({ stream, limit, after: this.#cursors[stream] });
    const { items, cursor } = await persist(this.#cloud, read, options);
    this.#cursors[stream] = cursor;
    // What was on its way to the feed during a savepoint comes again after the restore, unchanged.
    this.streams[stream].push(...items.filter((item) => !this.#beforeReset.has(item)).map((item) => JSON.parse(item)));
    return items.length > 0;
  }

  /** Reads to the end of a feed that is about to be reset. */
  async finishFeed() {
    for (const [stream, items] of Object.entries(this.streams)) {
      while (await this.readPage(stream, 1000, { isOperator: true }));
      for (const item of items) this.#beforeReset.add(JSON.stringify(item));
    }
    this.#cursors = {};
  }

  async readAll() {
    for (const [stream, items] of Object.entries(this.streams)) {
      while (await this.readPage(stream, 1000));
      assert.equal(new Set(items.map(({ id }) => id)).size, items.length, `an id comes twice in ${stream}`);
    }
    return this.streams;
  }
}

/** Takes note of every watermark that a shard or a coordinator states, in the order in which it stated them. */
export function watchWatermarks(cloud) {
  const highest = new Map();
  cloud.onAnswer = (object, method, { value }) => {
    const { name, address } = object;
    // A shard that a reset has emptied for good may come back in a later deploy, as a new one.
    const isDropped = address.role === "shard" && address.index >= cloud.topology.find(address.pipeline)?.shards;
    if (method === "maintain" && isDropped && object.storedBytes === 0) highest.delete(name);
    if (address.role === "relay" || typeof value?.watermark !== "number") return;
    const { time, watermarks } = cloud.topology.find(address.pipeline);
    const isClock =
      address.role === "coordinator" && (time.domain === "ingestion" || watermarks.whenQuiet === "advance");
    if (value.watermark < highest.get(name) - (isClock ? 2 * cloud.clockErrorMs : 0))
      cloud.violate(`the watermark of ${name} fell, in ${method}`);
    highest.set(name, value.watermark);
  };
}

export function askForWatermark(cloud) {
  function ask(runtime) {
    const plan = cloud.random.pick(runtime.topology.plans);
    const index = cloud.random.int(0, plan.shards);
    return index < plan.shards ? shardAt(runtime, plan, index).status() : coordinatorOf(runtime, plan).standing();
  }
  return persist(cloud, ask, { givesUp: true });
}
