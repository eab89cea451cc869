import { DefinitionError, show } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { NEVER } from "../time/clock.ts";
import { type Duration, limitMs } from "../time/duration.ts";
import type { Draft, Plan, Retention } from "./plan.ts";
import { retentionOf } from "./settings.ts";

/** How long a shared input keeps its events. The default size is 1 GiB. */
export type Keep = Duration | { age?: Duration; bytes?: number };

export interface ViewOptions {
  /** An empty view first works through the events that its input has kept: all, or those that came this long ago. */
  since?: "start" | Duration;
}

export function keepOf(draft: Draft, keep: Keep): Retention {
  const mistake = (message: string) => new DefinitionError(`pipeline "${draft.name}": ${message}`);
  const given = typeof keep === "object" ? keep : { age: limitMs(keep, "keep") };
  const retention = retentionOf("keep", given, { age: "7d", bytes: 1024 ** 3 });
  if (retention.ageMs === 0) throw mistake("keep is 0, so nothing would be kept; leave it out");
  if (retention.bytes + draft.outboxBytes > LIMITS.keptBytes) {
    throw mistake(`one object holds the kept events, so keep.bytes and outboxBytes may add up to ${LIMITS.keptBytes}`);
  }
  if ((draft.time?.domain ?? "processing") === "processing") {
    throw mistake("kept events need a time of their own; add .eventTime(…) or .ingestionTime() before share");
  }
  return retention;
}

export function sinceMsOf(view: Draft, input: Plan, since: NonNullable<ViewOptions["since"]>): number {
  const mistake = (message: string) => new DefinitionError(`pipeline "${view.name}": ${message}`);
  if (!input.keep) throw mistake(`since needs kept events; end "${input.name}" with .share({ keep: "7d" })`);
  try {
    return since === "start" ? NEVER : limitMs(since, "since");
  } catch {
    throw mistake(`since is ${show(since)}; give "start", or how far to go back, such as "1d"`);
  }
}

/** Whether the draft, or a pipeline that feeds it, works through kept events. */
export function followsKept({ sinceMs, upstream }: Draft): boolean {
  return sinceMs !== undefined || (upstream !== undefined && followsKept(upstream.plan));
}

/** A join would not know that one of its inputs is still catching up, and would take those events as late. */
export function replayMistake({ inputs }: Draft): string | undefined {
  if (!inputs?.some(({ reader }) => followsKept(reader))) return undefined;
  return "a union or a join cannot wait for an input that works through kept events; remove since";
}
