import type { LateEvent, Result } from "tidegate";

const clock = (time: number) => new Date(time).toISOString().slice(11, 19);

function line(pipeline: string, what: string, when: string, rest: string): string {
  return `${pipeline.padEnd(15)}${what.padEnd(9)}${when.padEnd(19)}${rest}`;
}

export const HEADING = line("PIPELINE", "", "EVENT TIME, UTC", `${"KEY".padEnd(12)}VALUE`);

export function resultLine(pipeline: string, { key, start, end, value, revision, timestamp }: Result): string {
  const rest = `${(key ?? "(all)").padEnd(11)} ${JSON.stringify(value)}`;
  if (start === null || end === null) return line(pipeline, "alert", timestamp ? clock(timestamp) : "", rest);
  return line(pipeline, revision === 0 ? "closed" : "updated", `${clock(start)}-${clock(end)}`, rest);
}

export function lateLine(pipeline: string, { event, timestamp, watermark }: LateEvent): string {
  const seconds = ((watermark - timestamp) / 1000).toFixed(1);
  return line(pipeline, "too late", clock(timestamp), `${seconds} s behind the watermark: ${JSON.stringify(event)}`);
}
