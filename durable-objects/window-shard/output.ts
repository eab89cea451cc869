import { holdBackMs, type Plan, storesResults } from "../../src/pipeline/plan.ts";
import { Problem } from "../../src/support/errors.ts";
import { END_OF_TIME } from "../../src/time/clock.ts";
import { encodeEntry, toBlocks } from "./outbox-entry.ts";
import type { ShardAccess, ShardParts } from "./parts.ts";
import type { ShardMemo } from "./state.ts";

/** Moves the engine's output to the outbox, and the watermark behind it. */
export function fillOutbox(
  { engine, outbox, memo }: ShardParts,
  plan: Plan,
  { isChained, isWhole }: { isChained: boolean; isWhole: boolean },
): void {
  const nextId = () => `${memo.outbox.origin}-${memo.items++}`;
  const entries = [...toBlocks(engine.drain(), nextId, isChained, storesResults(plan))];
  const before = memo.passedOn;
  if (isChained && isWhole && !memo.engine.firing && !memo.unfinished)
    memo.passedOn = Math.max(before, watermarkDownstream(memo.engine.watermark, plan));
  if (entries.length === 0 && memo.passedOn > before) entries.push({});
  entries.forEach((blocks, index) => {
    outbox.append(encodeEntry({ watermark: index === entries.length - 1 ? memo.passedOn : before, blocks }));
  });
}

export function isOutboxFull({ outbox }: ShardMemo, plan: Plan): boolean {
  return outbox.chars >= plan.outboxBytes;
}

export function fullOutboxProblem({ sender, index, plan }: ShardAccess): Problem {
  const [slowest] = sender.status().sort((a, b) => b.backlog - a.backlog);
  const cause = slowest?.trouble ? `is failing (${slowest.trouble.error})` : "is behind";
  const detail = `the outbox of shard ${index} of "${plan.name}" is full, as ${slowest?.name} ${cause}; send again later`;
  return new Problem(429, detail, { retryAfter: 5 });
}

function watermarkDownstream(watermark: number, plan: Plan): number {
  return watermark < END_OF_TIME ? watermark - holdBackMs(plan) : watermark;
}
