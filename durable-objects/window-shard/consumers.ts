import { type Emission, rejection } from "../../src/engine/output.ts";
import { distribute } from "../../src/ingest/distribute.ts";
import type { InputRecord } from "../../src/ingest/extract.ts";
import { Split } from "../../src/ingest/split.ts";
import { isUnfitElsewhere } from "../../src/pipeline/fingerprint.ts";
import { type Plan, shardSource } from "../../src/pipeline/plan.ts";
import { PermanentFailure, SINK_TIMEOUT_MS } from "../../src/pipeline/sink.ts";
import { coordinatorOf, feedOf, verify } from "../../src/protocol/calls.ts";
import type { ShardLayout } from "../../src/protocol/coordinator-api.ts";
import { paceMs } from "../../src/protocol/key-groups.ts";
import type { SentAs } from "../../src/protocol/savepoint-format.ts";
import { messageOf } from "../../src/support/errors.ts";
import { NEVER } from "../../src/time/clock.ts";
import type { Host } from "../base/host.ts";
import type { Consumer, DeliveryOutcome, PendingDelivery } from "../base/outbox-sender.ts";
import { DOWNSTREAM, decodeEntry, linesOf, REFUSED } from "./outbox-entry.ts";
import { batchesOf, skippingOthersOutput } from "./restored-output.ts";

const ITEMS_PER_DELIVERY = 1000;
/** How long the output of gathered batches may wait for more, on its way to the feed or the next pipeline. */
const UNHURRIED_MS = 2000;

/** Consumers' names are stored. */
export const FEED = "feed";
export const pipelineConsumer = (name: string): string => `pipeline ${name}`;

/** What deliveries ask of a shard that is running. */
export interface Producer {
  isUnhurried(): boolean;
  begunAt(): number | undefined;
  heldFrom(consumer: string): number;
  /** Nothing if the watermark of that outbox entry must not be passed on. */
  layoutAt(entry: number): ShardLayout | undefined;
}

/** Everything that a shard's outbox feeds. */
export function consumersOf(host: Host, plan: Plan, shard: number, producer?: Producer): Consumer[] {
  const delayMs = () => (producer?.isUnhurried() ? UNHURRIED_MS : 0);
  const objects = [
    toFeed(host, plan),
    ...host.topology.downstreamOf(plan).map((next) => toPipeline(host, plan, shard, next, producer)),
  ];
  const sinks = plan.sinks.map((attached) => toSink(host, plan, attached, producer));
  return [...objects.map((consumer) => ({ ...consumer, delayMs })), ...sinks]
    .map((consumer) => ({ ...consumer, heldFrom: () => producer?.heldFrom(consumer.name) ?? NEVER }))
    .map(skippingOthersOutput);
}

function toFeed(host: Host, plan: Plan): Consumer {
  function blocksOf(entry: string): Record<string, string> {
    const { [DOWNSTREAM]: _forPipelines, [REFUSED]: refused, ...blocks } = decodeEntry(entry).blocks;
    if (refused) blocks.rejected = blocks.rejected ? `${blocks.rejected}\n${refused}` : refused;
    if (!plan.keepsResults) delete blocks.results;
    return blocks;
  }
  return {
    name: FEED,
    awaited: true,
    paceMs: paceMs(plan.shards),
    wants: (entry) => Object.keys(blocksOf(entry)).length > 0,
    async deliver({ origin, position, entries }) {
      const blocksByEntry = entries.map((entry) => withoutErased(blocksOf(entry)));
      await feedOf(host, plan).append(origin, position.cursor, blocksByEntry);
      return undefined;
    },
  };
}

function withoutErased(blocks: Record<string, string>): Record<string, string> {
  const kept = Object.entries(blocks).map(([stream, block]) => [stream, block.replace(/^\n+|\n(?=\n|$)/g, "")]);
  return Object.fromEntries(kept.filter(([, block]) => block !== ""));
}

/** The shard is the next pipeline's sender and one of its sources, so its watermark stays behind its results. */
function toPipeline(host: Host, plan: Plan, shard: number, next: Plan, producer?: Producer): Consumer {
  const source = shardSource(plan, shard);
  /** Returns the earliest timer of the shards that it reached. */
  async function send([origin, ticket]: SentAs, lines: string[], watermark: number): Promise<number> {
    const { records, late, previews } = sortResults(lines, next.readers?.[0] ?? next, source, watermark);
    const id = { sender: `$${origin}`, ticket, floor: ticket, keepUntil: NEVER };
    const input = { records, source, sender: id.sender, extras: late, filtered: previews };
    const split = new Split(next, input, { receivedAt: host.now(), skewMs: 0 });
    // Where there are several inputs, the delivery puts this pipeline's name before the shard's number.
    const delivery = { id, source: next.via === undefined ? source : String(shard), overtakes: false };
    return (await distribute(host, next, delivery, split.pieces())).earliest;
  }
  return {
    name: pipelineConsumer(next.name),
    awaited: true,
    isIgnorable: (error) => isUnfitElsewhere(error, plan.name),
    paceMs: paceMs(plan.shards),
    wants: () => true,
    async deliver({ origin, position, entries }) {
      await verify(host, next);
      const { watermark } = decodeEntry(entries.at(-1)!);
      let earliest = NEVER;
      for (const { sentAs, lines } of batchesOf(entries, [origin, position.cursor])) {
        earliest = Math.min(earliest, await send(sentAs, lines, watermark));
      }
      const layout = producer?.layoutAt(position.until! - 1);
      const reports = layout ? [{ source, watermark, layout }] : [];
      if (next.time.domain === "event") await coordinatorOf(host, next).gather(reports, earliest);
      return undefined;
    },
  };
}

function sortResults(lines: readonly string[], next: Plan, source: string, watermark: number) {
  const records: InputRecord[] = [];
  const late: Emission[] = [];
  const takesAll = next.upstream?.updates === "all";
  let previews = 0;
  for (const line of lines) {
    if (line === "") continue;
    const time = line.slice(0, line.indexOf(" "));
    const role = line.slice(time.length + 1, line.indexOf(" ", time.length + 1));
    const text = line.slice(time.length + role.length + 2);
    const timestamp = Number(time);
    // The update that it is part of is taken whole.
    if (role === "tail" && takesAll) continue;
    if (role === "new" || role === "tail" || takesAll) {
      records.push({ line: records.length + 1, event: JSON.parse(text), text, timestamp });
    } else if (role === "update") {
      const passed = Math.max(watermark, timestamp);
      late.push({
        stream: "late",
        json: `{"event":${text},"timestamp":${time},"watermark":${passed},"source":"${source}"}`,
      });
    } else previews++;
  }
  return { records, late, previews };
}

function toSink(host: Host, plan: Plan, attached: Plan["sinks"][number], producer?: Producer): Consumer {
  const { stream, sink, maxDelayMs } = attached;
  const purging = plan.operation.type === "window" && plan.operation.trigger?.purges && { purging: true as const };
  /** After a permanent failure it offers half as many items each time, until it has found the one that is refused. */
  async function deliver({ origin, position, entries }: PendingDelivery): Promise<DeliveryOutcome> {
    const { cursor, offset = 0, span = ITEMS_PER_DELIVERY } = position;
    const lines = linesOf(entries, stream);
    const offered = lines.slice(offset, offset + span);
    const items: unknown[] = offered.filter((line) => line !== "").map((line) => JSON.parse(line));
    const end = offset + offered.length;
    const onward = end < lines.length ? { resume: { offset: end, span: Math.min(2 * span, ITEMS_PER_DELIVERY) } } : {};
    const id = `${origin}-${String(cursor).padStart(12, "0")}-${String(offset).padStart(6, "0")}-${offered.length}`;
    if (items.length === 0) return onward;
    const epoch = producer?.begunAt() ?? 0;
    try {
      await host.within(SINK_TIMEOUT_MS, async () =>
        sink.deliver({ id, pipeline: plan.name, stream, items, epoch, ...purging }, host.env),
      );
      return onward;
    } catch (error) {
      if (!(error instanceof PermanentFailure)) throw error;
      if (offered.length > 1) return { resume: { offset, span: Math.ceil(offered.length / 2) } };
      const item = JSON.parse(lines[offset]!);
      const { json } = rejection({ reason: messageOf(error), key: item.key, sink: sink.name, item });
      return { ...onward, setAside: { stream: REFUSED, json } };
    }
  }
  return {
    name: `sink ${sink.name} (${stream})`,
    awaited: false,
    paceMs: 0,
    delayMs: () => maxDelayMs,
    stream,
    wants: (entry) => stream in decodeEntry(entry).blocks,
    deliver,
  };
}
