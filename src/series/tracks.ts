import { type Aggregate, toAggregate } from "../aggregates/aggregate.ts";
import type { RecordVersions } from "../aggregates/evolution/versions.ts";
import { measuredFormOf, originalFormOf, UNMEASURED, withMeasuredForm } from "../aggregates/measured.ts";
import { measurementOf, memberName } from "../aggregates/named-measurements.ts";
import { type Series, seriesOf } from "../aggregates/series.ts";
import type { Element } from "../engine/batch.ts";
import type { Windowing } from "../pipeline/plan.ts";
import { hashText } from "../support/hash.ts";
import { addReading, mergeSummaries, type Reading, resultOf, type Summary } from "./summary.ts";
import type { Timeline } from "./timeline.ts";

/** One series of a pipeline's aggregate, and the key and event that the operator has at hand. */
export class Track {
  readonly series: Series;
  /** Names its readings in a key's state. */
  readonly id: number;
  timeline!: Timeline;
  reading: Reading | undefined;
  /** The place of its value among what the edge measures, or -1. */
  readonly #measurement: number;
  readonly #width: number;
  readonly #memberName: string;
  readonly #versions: RecordVersions | undefined;

  constructor(series: Series, path: readonly string[], { kind, stateDependsOn }: Aggregate, windowing: Windowing) {
    const name = path.map((step) => `/${JSON.stringify(step)}`).join("");
    const measures: readonly unknown[] = measuredFormOf(windowing.aggregate)?.measures ?? [];
    this.series = series;
    this.id = hashText(JSON.stringify([name, series.kind, series.rule.stateDependsOn]));
    this.#measurement = measures.indexOf(series.measure);
    this.#width = measures.length;
    this.#memberName = memberName(path, kind, stateDependsOn);
    this.#versions = windowing.versions;
  }

  /** Whether readings that were stored under an id, by a version of the record, are its own. */
  owns(id: number, record: number | undefined): boolean {
    return id === this.id && (this.#versions?.hasRunSince(record, this.#memberName) ?? true);
  }

  /** Makes an event's reading the one that accumulators take. */
  read(element: Element): void {
    const isMeasured = this.#measurement >= 0 && element.width === this.#width;
    const number = isMeasured ? element.measurement(this.#measurement) : this.#namedIn(element);
    const { measured } = this.series.rule;
    let value: unknown;
    if (number === UNMEASURED) value = this.series.read(element.event);
    else if (!Number.isNaN(number)) value = measured ? measured.from(number) : number;
    this.reading = value === undefined ? undefined : [element.timestamp, value];
  }

  resultOf(summary: Summary, start: number, until: number): unknown {
    const before = this.timeline.before(start);
    const carried = before && start - before[0] <= this.series.maxGapMs ? before : undefined;
    return resultOf(this.series.rule, summary, carried, start, until);
  }

  #namedIn({ named }: Element): number {
    return named ? (measurementOf(named, this.#memberName, this.#versions) ?? Number.NaN) : UNMEASURED;
  }
}

/** An aggregate in which each series is replaced by a summary of its readings. */
export interface Summarising {
  aggregate: Aggregate;
  /** Turns the summaries in its result into the series' results, for a window whose last values hold `until`. */
  finish(value: unknown, start: number, until: number): unknown;
}

/** Adds a track to `tracks` for each series. */
export function summarising(
  windowing: Windowing,
  tracks: Track[],
  aggregate = windowing.aggregate!,
  path: string[] = [],
): Summarising {
  const { members } = aggregate;
  const series = seriesOf(aggregate);
  if (series) return ofSeries(aggregate, tracks[tracks.push(new Track(series, path, aggregate, windowing)) - 1]!);
  if (!members) return { aggregate, finish: (value) => value };
  const parts = Object.entries(members).map(
    ([name, member]) => [name, summarising(windowing, tracks, member, [...path, name])] as const,
  );
  return {
    aggregate: toAggregate(Object.fromEntries(parts.map(([name, part]) => [name, part.aggregate]))),
    finish(value, start, until) {
      const record = value as Record<string, unknown>;
      for (const [name, part] of parts) record[name] = part.finish(record[name], start, until);
      return record;
    },
  };
}

function ofSeries(original: Aggregate, track: Track): Summarising {
  const { rule } = track.series;
  const add = (summary: Summary) =>
    track.reading ? addReading(rule, summary, track.reading, track.timeline) : summary;
  const aggregate: Aggregate<unknown, Summary, [Summary]> = {
    // Keeps the accumulator in one part. Summaries merge only when they lie side by side in time.
    ordered: true,
    kind: original.kind,
    createAccumulator: () => null,
    add,
    merge: (a, b) => mergeSummaries(rule, a, b),
    getResult: (summary) => [summary],
  };
  const measures = originalFormOf(original)?.measures;
  return {
    aggregate: withMeasuredForm(aggregate, measures && { measures, add }),
    // Null stands for a window that had events before a deploy added the series.
    finish: (value, start, until) => value && track.resultOf((value as [Summary])[0], start, until),
  };
}
