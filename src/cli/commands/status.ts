import type { PipelineStatus, SourceStatus } from "../../edge/monitoring/status.ts";
import { printable } from "../../support/printable.ts";
import { describeTime } from "../../time/clock.ts";
import { describeMs, withShortDurations } from "../../time/duration.ts";
import type { Command } from "../command.ts";
import { RemotePipeline, TOKEN_OPTION } from "../remote.ts";

const LISTED_SOURCES = 20;

export const status: Command = {
  summary: "Explain where a pipeline's watermark stands, and why",
  arguments: ["URL"],
  options: { json: { help: "print the whole status as JSON" }, ...TOKEN_OPTION },
  example: "tidegate status http://127.0.0.1:8787/v1/pipelines/temperatures",
  async run([url], options) {
    const found = await new RemotePipeline(url!, options).json<PipelineStatus>("");
    const lines = options.json ? JSON.stringify(found, null, 2).split("\n") : report(found);
    console.log(lines.map(printable).join("\n"));
  },
};

function report(found: PipelineStatus): string[] {
  const { name, windows, time, now, explanation, sources, sourceCount } = found;
  const lines = [
    `${name}: ${withShortDurations(windows)}, ${time} time`,
    "",
    explanation,
    "",
    ...columns(facts(found)),
  ];
  if (sources.length === 0) return lines;
  const listed = sources.slice(0, LISTED_SOURCES).map((source) => sourceRow(source, now));
  lines.push("", ...columns([["Source", "State", "Watermark", "Last seen"], ...listed]));
  if (sourceCount > listed.length) lines.push(`and ${sourceCount - listed.length} more`);
  return lines;
}

function facts(found: PipelineStatus): string[][] {
  const { now, heldBy, heldSince, nextDue, counts, advice, outboxBytes, sinks } = found;
  const dropped = counts.filtered + counts.unassigned + counts.duplicates;
  const rows = [["Watermark", watermarkOf(found)]];
  if (heldBy !== null && heldSince !== null) rows.push(["Held by", `${heldBy}, since ${describeTime(heldSince, now)}`]);
  if (nextDue !== null) rows.push(["Next due", describeTime(nextDue, now)]);
  rows.push(["Events", `${counts.events} in, ${counts.late} late, ${counts.rejected} rejected, ${dropped} dropped`]);
  rows.push(["Results", String(counts.results)], ["Open windows", String(counts.openWindows)]);
  const waiting = sinks.filter(({ backlog }) => backlog > 0).map(({ name }) => name);
  if (waiting.length > 0) rows.push(["Outbox", `${outboxBytes} bytes for ${waiting.join(", ")}`]);
  if (advice) rows.push(["Advice", advice.sentence]);
  return rows;
}

function watermarkOf({ watermark, lagMs, now, watermarkScope }: PipelineStatus): string {
  if (watermark === null) return watermarkScope === "key" ? "one for each key" : "none";
  if (lagMs === null) return describeTime(watermark, now);
  return `${describeTime(watermark, now)}, ${describeMs(Math.abs(lagMs))} ${lagMs < 0 ? "ahead of" : "behind"} the wall clock`;
}

function sourceRow({ id, state, watermark, seenAt, awaited, behind }: SourceStatus, now: number): string[] {
  return [
    id,
    state === "active" && behind ? "active, behind" : state,
    watermark === null ? "none" : describeTime(watermark, now),
    awaited ? "never" : `${describeMs(now - seenAt)} ago`,
  ];
}

function columns(rows: string[][]): string[] {
  const safe = rows.map((row) => row.map(printable));
  const widthOf = (column: number) => Math.max(...safe.map((row) => row[column]!.length));
  return safe.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widthOf(column)))
      .join("  ")
      .trimEnd(),
  );
}
