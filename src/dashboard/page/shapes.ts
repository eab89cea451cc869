// The server's own types would bring the runtime's with them. test/types/dashboard.ts keeps these in step.

/** The part of a pipeline's description that the page reads. */
export interface Description {
  name: string;
  shards: number;
  upstream: string | null;
  inputs: string[];
  shared: boolean;
  time: "event" | "ingestion" | "processing";
  watermarkScope: "pipeline" | "key";
  windows: string;
  operation: string | null;
  allowedLatenessMs: number;
}

/** The same for its status. */
export interface Status {
  now: number;
  state: string;
  watermark: number | null;
  heldSince: number | null;
  nextDue: number | null;
  warnings: string[];
  lagMs: number | null;
  heldBy: string | null;
  explanation: string;
  sources: { id: string; state: string; watermark: number | null }[];
  sourceCount: number;
  counts: Record<"events" | "openWindows" | "results" | "late" | "rejected", number>;
  lastHour: Record<"events" | "late" | "rejected", number[]>;
  dollarsAMonth: number | null;
  sinks: { name: string }[];
  rescaling: { of: string; from: number; to: number; error: string | null }[];
  replay: { state: string } | null;
  advice: { sentence: string } | null;
}

export interface Acknowledgement {
  accepted: number;
  late: number;
  rejected: { line: number; reason: string }[];
  hint?: string;
}
