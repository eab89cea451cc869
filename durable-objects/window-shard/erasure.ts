import type { Engine } from "../../src/engine/engine.ts";
import type { ItemTest } from "../../src/protocol/erasure.ts";
import type { ShardErasure } from "../../src/protocol/shard-api.ts";
import type { Table } from "../../src/storage/table.ts";
import type { Outbox } from "../base/outbox.ts";
import { DOWNSTREAM, decodeEntry, encodeEntry, REFUSED } from "./outbox-entry.ts";
import { ONLY, SENT_AS } from "./restored-output.ts";

interface Parts {
  engine: Engine;
  outbox: Outbox;
  tables: { eventIds: Table };
}

const ID_PAGES_PER_SLICE = 16;
const OUTBOX_CHARS_PER_SLICE = 4 * 1024 * 1024;

/**
 * One slice of erasing a key: its state and its event ids, if `ownKey` is this shard's, and then its output. Output
 * goes last, as the state could add to it. Returns how far it has come, unless it is done.
 */
export function eraseSlice(
  { engine, outbox, tables }: Parts,
  ownKey: string | undefined,
  isErased: ItemTest,
  now: number,
  progress: ShardErasure = { stage: "state", from: 0 },
): ShardErasure | undefined {
  let { stage, from } = progress;
  // Also where the key is not this shard's: other keys' closed windows may have held its events.
  if (stage === "state") engine.emptyAppendix(now);
  if (ownKey !== undefined && stage === "state") {
    if (!engine.erase(ownKey, now)) return progress;
    stage = "ids";
  }
  if (ownKey !== undefined && stage === "ids") {
    const next = eraseIds(tables.eventIds, ownKey, from);
    if (next !== undefined) return { stage, from: next };
    from = 0;
  }
  const next = outbox.rewrite(from, OUTBOX_CHARS_PER_SLICE, (entry) => without(entry, isErased));
  return next === undefined ? undefined : { stage: "outbox", from: next };
}

/** Ids are filed by the hash of key and id together, so a key's lie all over the table. */
function eraseIds(eventIds: Table, key: string, from: number): number | undefined {
  const prefix = `[${JSON.stringify(key)},`;
  let position: number | undefined = from;
  for (let pages = 0; position !== undefined && pages < ID_PAGES_PER_SLICE; pages++) {
    const { heads, next } = eventIds.headsFrom(position);
    for (const head of heads) if (head.key.startsWith(prefix)) eventIds.delete(head.key);
    position = next;
  }
  return position;
}

/** An erased item leaves an empty line, since a sink's place in a delivery is counted in lines. */
function without(entry: string, isErased: ItemTest): string {
  const { watermark, blocks } = decodeEntry(entry);
  for (const [name, block] of Object.entries(blocks)) {
    if (name === ONLY || name === SENT_AS) continue;
    const stream = name === REFUSED ? "rejected" : name;
    const jsonOf = (line: string) => (name === DOWNSTREAM ? line.slice(line.indexOf("{")) : line);
    const lines = block.split("\n").map((line) => (line !== "" && isErased(jsonOf(line), stream) ? "" : line));
    blocks[name] = lines.join("\n");
  }
  return encodeEntry({ watermark, blocks });
}
