import type { InputHints } from "../formats/records.ts";
import { fingerprintOf } from "./fingerprint.ts";
import { inputHintsOf } from "./input-hints.ts";
import { hasTimeWindows, inputOf, type Plan } from "./plan.ts";

/** What a client may know of a pipeline's definition. */
export interface PipelineDescription {
  name: string;
  shards: number;
  /** The pipeline whose results or shared events it takes, or null if it is posted to. */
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
  const { name, shards, time, watermarks, operation } = plan;
  return {
    name,
    shards,
    upstream: inputOf(plan)?.name ?? null,
    time: time.domain,
    watermarkScope: watermarks.scope,
    keyed: plan.keyOf !== undefined,
    windows: fingerprintOf(plan).windows!,
    windowsEnd: hasTimeWindows(plan),
    allowedLatenessMs: operation.type === "window" ? operation.latenessMs : 0,
    input: inputHintsOf(plan),
  };
}
