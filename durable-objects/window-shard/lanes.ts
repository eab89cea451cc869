import type { Engine } from "../../src/engine/engine.ts";
import { MAX_VISIT_LOAD } from "../../src/engine/visit.ts";
import type { Plan } from "../../src/pipeline/plan.ts";
import { type Lane, MAX_LANES } from "../../src/protocol/sample.ts";
import type { SampledEvent, Watch } from "../../src/protocol/shard-api.ts";
import type { Table } from "../../src/storage/table.ts";
import { orNull } from "../../src/time/clock.ts";

const WINDOWS_PER_LANE = 12;
const MAX_VALUE_CHARS = 1024;

/** The open windows of the keys that a watcher shows, of the latest to arrive and, if it has room, of any others. */
export function lanesOf(
  { engine, tables }: { engine: Engine; tables: { keys: Table } },
  plan: Plan,
  { keys, wantsMore }: Watch,
  events: readonly SampledEvent[],
  now: number,
): Lane[] {
  const others = wantsMore ? [...events.toReversed(), ...tables.keys.headsFrom(0).heads].map(({ key }) => key) : [];
  const { operation } = plan;
  // To preview a window that keeps its events would go through them all, at every poll.
  const isCheap = operation.type === "window" && operation.aggregate && !operation.evictor;
  return [...new Set([...keys, ...others])].slice(0, MAX_LANES).map((key) => ({
    key: plan.keyOf ? key : null,
    open: Array.from(
      isCheap ? engine.previews(key, now).all(WINDOWS_PER_LANE, undefined, MAX_VISIT_LOAD) : [],
      ([first]) => {
        const { key: name, start, end, value } = first!;
        return { key: name, start, end, value: JSON.stringify(value).length > MAX_VALUE_CHARS ? "…" : value };
      },
    ),
    ...(plan.watermarks.scope === "key" && { watermark: orNull(engine.watermarkOf(key, now)) }),
  }));
}
