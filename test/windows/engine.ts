import { Packer } from "../../src/engine/batch.ts";
import { ENGINE_TABLES, Engine, emptyEngineMemo } from "../../src/engine/engine.ts";
import { createCaches } from "../../src/storage/cache.ts";
import { Disk } from "../../src/storage/disk.ts";
import { Journal } from "../../src/storage/journal.ts";
import { MemoryRows } from "../../src/storage/memory-rows.ts";
import { END_OF_TIME } from "../../src/time/clock.ts";

/** One shard's engine with its storage in view. It takes the steps of test/flink/scripts.ts. */
export function bareEngine({ plan }, now) {
  const caches = createCaches();
  const journal = new Journal(new Disk(new MemoryRows()), caches.pages, ENGINE_TABLES, emptyEngineMemo);
  const engine = new Engine(plan, journal.memo, journal.tables, caches.keys);
  const fireAll = () => {
    while (!engine.fireDue(now));
  };
  const ingest = (events) => {
    const packer = new Packer();
    for (const [key, own] of Map.groupBy(events, ({ key }) => key)) {
      const place = packer.addKey(key);
      for (const event of own) packer.add(place, { timestamp: event.t, line: 1, text: JSON.stringify(event) });
    }
    fireAll();
    engine.ingest({ events: packer.pack(), source: "default" }, now);
  };
  return {
    engine,
    ingest,
    counts: journal.memo.counts,
    /** Returns what was emitted. */
    take({ events = [], watermark, elapse, jump }) {
      ingest(events);
      if (watermark !== undefined) engine.advance(watermark === "end" ? END_OF_TIME : watermark);
      now += elapse ?? jump ?? 0;
      fireAll();
      return engine.drain();
    },
    storedEntries() {
      journal.checkpoint(now);
      const { keys } = journal.tables;
      return Array.from({ length: keys.pageCount }, (_, index) => keys.page(index)).flat().length;
    },
  };
}
