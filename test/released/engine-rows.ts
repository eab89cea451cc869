import { ENGINE_TABLES, Engine, emptyEngineMemo } from "../../src/engine/engine.ts";
import { createCaches } from "../../src/storage/cache.ts";
import { Disk } from "../../src/storage/disk.ts";
import { Journal } from "../../src/storage/journal.ts";
import { MemoryRows } from "../../src/storage/memory-rows.ts";
import { END_OF_TIME } from "../../src/time/clock.ts";
import { NOW } from "../windows/common.ts";

/** An engine over rows that `stored` gave, or over none. */
export function openEngine({ plan }, fixture = {}) {
  const [rows, caches] = [new MemoryRows(), createCaches()];
  for (const [id, bytes] of Object.entries(fixture)) rows.put(Number(id), new Uint8Array(Buffer.from(bytes, "base64")));
  const journal = new Journal(new Disk(rows), caches.pages, ENGINE_TABLES, emptyEngineMemo);
  const engine = new Engine(plan, journal.memo, journal.tables, caches.keys, journal);
  function stored() {
    const byId = {};
    for (let id = rows.firstId(0, Infinity); id !== undefined; id = rows.firstId(id + 1, Infinity)) {
      byId[id] = Buffer.from(rows.get(id)).toString("base64");
    }
    return byId;
  }
  function resultsBy(watermark = END_OF_TIME) {
    engine.advance(watermark);
    while (!engine.fireDue(NOW));
    return engine.drain().map(({ json }) => JSON.parse(json));
  }
  return { journal, engine, stored, resultsBy };
}
