import type { InputHints } from "../formats/records.ts";
import { fingerprintOf } from "./fingerprint.ts";
import { inputHintsOf } from "./input-hints.ts";
import { hasTimeWindows, type Plan } from "./plan.ts";

/** What a client may know of a pipeline's definition. */
export interface PipelineDescription {
  name: string;
  shards: number;
  /** The pipeline whose results it takes, or null if it takes events. */
  upstream: string | null;
  time: Plan["time"]["domain"];
  watermarkScope: "pipeline" | "key";
  keyed: boolean;
  /** Such as `tumbling(60000 ms)`. */
  windows: string;
  /** False for a global window, and where there are no windows. */
  windowsEnd: boolean;
  allowedLatenessMs: number;
  /** What a client that decodes files itself needs, to read them as the Worker would. */
  input: InputHints;
}

export function describePlan(plan: Plan): PipelineDescription {
  const { name, shards, upstream, time, watermarks, operation } = plan;
  return {
    name,
    shards,
    upstream: upstream?.plan.name ?? null,
    time: time.domain,
    watermarkScope: watermarks.scope,
    keyed: plan.keyOf !== undefined,
    windows: fingerprintOf(plan).windows!,
    windowsEnd: hasTimeWindows(plan),
    allowedLatenessMs: operation.type === "window" ? operation.latenessMs : 0,
    input: inputHintsOf(plan),
  };
}
