import { type Plan, shardSource } from "../../../src/pipeline/plan.ts";
import type { ShardLayout, SourceProgress } from "../../../src/protocol/coordinator-api.ts";
import type { WatermarkPolicy } from "../../../src/time/policy.ts";
import type { Sources } from "../../../src/time/sources.ts";
import type { CoordinatorMemo, KnownLayout } from "../state.ts";

/** For this long after a change, a report under an earlier layout is a late call. After that it shows a reset upstream. */
const LATE_CALLS_MS = 120_000;

/** How a report's layout compares with the one that is known. */
export function ageOf(layout: ShardLayout, known: KnownLayout, now: number): "same" | "outdated" | "new" {
  if (layout.epoch === known.epoch && layout.shards === known.shards) return "same";
  return layout.epoch < known.epoch && now < known.since + LATE_CALLS_MS ? "outdated" : "new";
}

/**
 * A chained pipeline's sources are the shards that hold the upstream state, which a deploy changes only later. Each
 * report says which those are. A promise holds only for the key groups that its shard had, so all start anew.
 */
export class UpstreamShards {
  readonly #plan: Plan;
  readonly #upstream: Plan;
  readonly #memo: CoordinatorMemo;
  #names: readonly string[];

  constructor(plan: Plan, upstream: Plan, memo: CoordinatorMemo) {
    const { declared } = memo.frontier;
    this.#plan = plan;
    this.#upstream = upstream;
    this.#memo = memo;
    this.#names = declared.length > 0 ? declared : plan.watermarks.sources;
  }

  get policy(): WatermarkPolicy {
    const names = () => this.#names;
    return {
      ...this.#plan.watermarks,
      get sources() {
        return names();
      },
    };
  }

  /** In a transaction: gives the reports that count. */
  follow(reports: SourceProgress[], sources: Sources, now: number): SourceProgress[] {
    return reports.filter(({ source, layout }) => {
      const known = this.#memo.upstream ?? { epoch: 0, shards: this.#names.length, since: 0 };
      const age = layout ? ageOf(layout, known, now) : "same";
      if (age === "new") this.#startAnew(layout!, sources, now);
      return age !== "outdated" && this.#names.includes(source);
    });
  }

  #startAnew(layout: ShardLayout, sources: Sources, now: number): void {
    const { watermark } = this.#memo.frontier;
    this.#memo.upstream = { ...layout, since: now };
    this.#names = Array.from({ length: layout.shards }, (_, shard) => shardSource(this.#upstream, shard));
    sources.dropDeclared();
    sources.report(
      this.#names.map((source) => ({ source, watermark })),
      now,
    );
  }
}
