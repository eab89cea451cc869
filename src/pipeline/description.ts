import type { InputHints } from "../formats/records.ts";
import { fingerprintOf } from "./fingerprint.ts";
import { inputHintsOf } from "./input-hints.ts";
import { hasTimeWindows, inputOf, inputsOf, type Plan } from "./plan.ts";

/** What a client may know of a pipeline's definition. */
export interface PipelineDescription {
  name: string;
  shards: number;
  /** The pipeline whose results or shared events it takes, or null if it is posted to. Of several, the first. */
  upstream: string | null;
  /** All that it takes. */
  inputs: string[];
  /** It ends in `.share()`: it feeds views, and has no results. */
  shared: boolean;
  time: Plan["time"]["domain"];
  watermarkScope: "pipeline" | "key";
  keyed: boolean;
  /** Such as `tumbling(60000 ms)`. */
  windows: string;
  /** What it does in place of windows, such as `asOfJoin`. Null with windows, and for a shared input. */
  operation: string | null;
  /** False for a global window, and where there are no windows. */
  windowsEnd: boolean;
  allowedLatenessMs: number;
  /** The disorder that the watermark allows for. Null where that is not one fixed bound. */
  boundMs: number | null;
  /** Null unless windows have one size and start at even steps. */
  grid: { size: number; slide: number; offset: number } | null;
  /** What a client that decodes files itself needs, to read them as the Worker would. */
  input: InputHints;
}

export function describePlan(plan: Plan): PipelineDescription {
  const { name, shards, time, watermarks, operation } = plan;
  const grid = operation.type === "window" ? operation.assigner.grid : undefined;
  return {
    name,
    shards,
    upstream: inputOf(plan)?.name ?? null,
    inputs: inputsOf(plan).map((input) => input.name),
    shared: plan.views !== undefined,
    time: time.domain,
    watermarkScope: watermarks.scope,
    keyed: plan.keyOf !== undefined,
    windows: fingerprintOf(plan).windows!,
    operation: plan.views || operation.type === "window" ? null : operation.kind,
    windowsEnd: hasTimeWindows(plan),
    allowedLatenessMs: operation.type === "window" ? operation.latenessMs : 0,
    boundMs: watermarks.rule?.boundMs ?? null,
    grid: grid ? { size: grid.size, slide: grid.slide, offset: grid.offset } : null,
    input: inputHintsOf(plan),
  };
}
