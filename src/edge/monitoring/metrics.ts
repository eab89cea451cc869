import type { Plan } from "../../pipeline/plan.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { Problem } from "../../support/errors.ts";
import { type PipelineStatus, statusOf } from "./status.ts";

export const METRICS_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";

/** A value that is null is left out. Labels come from the definition alone, never from events. */
type Sample = [value: number | null, labels?: Record<string, string>];
type Family = [name: string, help: string, samples: (status: PipelineStatus) => Sample[]];

const FAMILIES: Family[] = [
  ["events_total", "Events that reached a shard.", ({ counts }) => [[counts.events]]],
  ["late_events_total", "Events sent to the late stream.", ({ counts }) => [[counts.late]]],
  [
    "partly_late_events_total",
    "Events too late for only some of their windows.",
    ({ counts }) => [[counts.partlyLate]],
  ],
  ["rejected_total", "Items sent to the rejected stream.", ({ counts }) => [[counts.rejected]]],
  [
    "dropped_events_total",
    "Events that are in no window and no stream, by design.",
    ({ counts }) => [
      [counts.filtered, { reason: "filtered" }],
      [counts.unassigned, { reason: "unassigned" }],
      [counts.duplicates, { reason: "duplicate" }],
    ],
  ],
  ["results_total", "Results emitted.", ({ counts }) => [[counts.results]]],
  ["open_windows", "Windows that hold state.", ({ counts }) => [[counts.openWindows]]],
  [
    "watermark_timestamp_seconds",
    "The watermark.",
    ({ watermark, lagMs }) => [[lagMs === null ? null : seconds(watermark)]],
  ],
  ["watermark_lag_seconds", "The wall clock less the watermark.", ({ lagMs }) => [[seconds(lagMs)]]],
  [
    "sources",
    "Sources that the coordinator knows.",
    ({ sourceCount, activeSourceCount }) => [
      [activeSourceCount, { state: "active" }],
      [sourceCount - activeSourceCount, { state: "inactive" }],
    ],
  ],
  ["outbox_bytes", "Output that is not yet delivered everywhere.", ({ outboxBytes }) => [[outboxBytes]]],
  ["kept_bytes", "Events that a shared input keeps.", ({ kept }) => [[kept?.bytes ?? null]]],
  ["replay_backlog", "Kept batches that a view has yet to take.", ({ replay }) => [[replay?.backlog ?? null]]],
  [
    "sink_backlog",
    "Outbox entries that a consumer has yet to take.",
    ({ sinks }) => sinks.map(({ name, backlog }) => [backlog, { sink: name }]),
  ],
  [
    "sink_failing",
    "1 if a consumer's last delivery failed.",
    ({ sinks }) => sinks.map(({ name, error }) => [Number(error !== null), { sink: name }]),
  ],
];

/** A pipeline whose deploy was refused has no other figures, but that is when an alert is needed most. */
export async function metricsOf(runtime: Runtime, plan: Plan): Promise<string> {
  const status = await statusOf(runtime, plan).catch((error) => {
    if (!(error instanceof Problem && error.extra.unfit)) throw error;
  });
  const lines = [
    "# HELP tidegate_deploy_refused 1 if the definition no longer fits the stored state.",
    "# TYPE tidegate_deploy_refused gauge",
    `tidegate_deploy_refused{${renderLabels({ pipeline: plan.name })}} ${Number(!status)}`,
  ];
  return `${lines.join("\n")}\n${status ? renderMetrics([status]) : ""}`;
}

/** The pipelines' figures in Prometheus's text format. */
export function renderMetrics(statuses: readonly PipelineStatus[]): string {
  const lines = FAMILIES.flatMap(([suffix, help, samplesOf]) => {
    const name = `tidegate_${suffix}`;
    const samples = statuses.flatMap((status) =>
      samplesOf(status).flatMap(([value, labels]) =>
        value === null ? [] : `${name}{${renderLabels({ pipeline: status.name, ...labels })}} ${value}`,
      ),
    );
    return [`# HELP ${name} ${help}`, `# TYPE ${name} ${name.endsWith("_total") ? "counter" : "gauge"}`, ...samples];
  });
  return `${lines.join("\n")}\n`;
}

function renderLabels(labels: Record<string, string>): string {
  return Object.entries(labels)
    .map(([name, value]) => `${name}="${value.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`)
    .join(",");
}

function seconds(ms: number | null): number | null {
  return ms === null ? null : ms / 1000;
}
