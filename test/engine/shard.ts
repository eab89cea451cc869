import { StoredVersions } from "../../durable-objects/window-shard/record-versions.ts";
import { SHARD_TABLES } from "../../durable-objects/window-shard/state.ts";
import { measuredFormOf } from "../../src/aggregates/measured.ts";
import { Packer } from "../../src/engine/batch.ts";
import { Engine, emptyEngineMemo } from "../../src/engine/engine.ts";
import { createCaches } from "../../src/storage/cache.ts";
import { Disk } from "../../src/storage/disk.ts";
import { Journal } from "../../src/storage/journal.ts";
import { MemoryRows } from "../../src/storage/memory-rows.ts";
import { NOW } from "../windows/common.ts";

/** One shard's engine, which may be evicted. Unless it is quick, the general operator takes each batch as it comes. */
export function shardOf(pipeline, isQuick) {
  const disk = new Disk(new MemoryRows());
  const shard = {
    wake(deployed = pipeline) {
      pipeline = deployed;
      const caches = createCaches();
      shard.journal = new Journal(disk, caches.pages, SHARD_TABLES, emptyEngineMemo);
      const { memo, tables, appendix } = shard.journal;
      const deferral = isQuick ? { appendix, fewestEvents: 1 } : undefined;
      const { plan } = pipeline;
      const versions = StoredVersions.of(plan, undefined, tables.records);
      versions?.store();
      if (versions) shard.journal.commit(NOW);
      shard.engine = new Engine(
        { ...plan, operation: { ...plan.operation, versions } },
        memo,
        tables,
        caches.keys,
        deferral,
      );
    },
    /** Returns each key's output, in order. */
    run(work, next) {
      const { engine, journal } = shard;
      const emitted = [];
      while (!engine.fireDue(NOW, next)) emitted.push(engine.drain());
      work(engine);
      while (!engine.fireDue(NOW)) emitted.push(engine.drain());
      emitted.push(engine.drain());
      journal.commit(NOW);
      return { ...Object.groupBy(emitted.flat(), ({ json }) => JSON.parse(json).key) };
    },
  };
  shard.wake();
  return shard;
}

export function pack({ plan }, events) {
  const { measures = [] } = measuredFormOf(plan.operation.aggregate) ?? {};
  const [packer, places] = [new Packer(), new Map()];
  for (const event of events) {
    if (!places.has(event.key)) places.set(event.key, packer.addKey(event.key));
    const measurements = measures.map((measure) => measure(event) ?? Number.NaN);
    const text = JSON.stringify(event);
    const side = plan.operation.hasSides ? event.side : undefined;
    packer.add(places.get(event.key), { timestamp: event.t, line: 1, text, id: event.id, side, measurements });
  }
  return packer.pack();
}
