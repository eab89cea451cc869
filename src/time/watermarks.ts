import { BuiltIns } from "../support/built-ins.ts";
import { requireFunction, requireNoOptions, show } from "../support/errors.ts";
import { START_OF_TIME } from "./clock.ts";
import { type Duration, nonNegativeMs } from "./duration.ts";

/** A strategy with no memory: the watermark is the highest that any event has vouched for. It runs at the edge. */
export interface WatermarkRule<E = unknown> {
  watermarkFor(event: E, timestamp: number): number | undefined | null;
  /** The disorder that the rule allows for, where it has such a bound. */
  readonly boundMs?: number;
  readonly ignoresEvents?: boolean;
}

export interface WatermarkOutput {
  readonly processingTime: number;
  /** Promises that no event at or before this time is still to come. A lower value than before is ignored. */
  emit(watermark: number): void;
}

/**
 * A strategy with state of its own, kept for each source. The hooks change `state` in place.
 *
 * @example One that trails the wall clock
 * { onPeriodic: (_state, output) => output.emit(output.processingTime - 5000) }
 */
export interface WatermarkGenerator<E = unknown, State = Record<string, unknown>> {
  /** The default is an empty object. */
  createState?(): State;
  onEvent?(state: State, event: E, timestamp: number, output: WatermarkOutput): void;
  /** Runs after every batch, and every `interval` when none comes. */
  onPeriodic?(state: State, output: WatermarkOutput): void;
  /** The default is one second. Each run with no batch costs an alarm. */
  interval?: Duration;
}

export type WatermarkStrategy<E = unknown, State = unknown> = WatermarkRule<E> | WatermarkGenerator<E, State>;

const timeOnly = new BuiltIns<WatermarkRule>();

/** Whether it is a built-in rule that needs no event, and never throws. */
export function needsOnlyTimes(rule: WatermarkRule | undefined): boolean {
  return timeOnly.factsOf(rule, "watermarkFor") ?? false;
}

/** A copy of a built-in rule with another `watermarkFor` gets its events, though it still says that it needs none. */
export function ruleNeedsEvents(rule: WatermarkRule): boolean {
  return !rule.ignoresEvents || timeOnly.isChangedCopy(rule, "watermarkFor");
}

function byTimeAlone(watermarkFor: WatermarkRule["watermarkFor"]): WatermarkRule {
  return timeOnly.mark({ ignoresEvents: true, watermarkFor }, true);
}

/** Waits `bound` for stragglers: the watermark is the largest timestamp seen, less the bound, less 1 ms. */
export function boundedOutOfOrderness(bound: Duration, ...surplus: []): WatermarkRule {
  requireNoOptions(surplus, "boundedOutOfOrderness");
  const boundMs = nonNegativeMs(bound, "the bound of boundedOutOfOrderness");
  return { boundMs, ...byTimeAlone((_event, timestamp) => timestamp - boundMs - 1) };
}

/** For events that come in order. */
export function monotonous(...surplus: []): WatermarkRule {
  requireNoOptions(surplus, "monotonous");
  return boundedOutOfOrderness(0);
}

/** Moves the watermark only on marked events: `punctuated((event, t) => (event.last ? t : undefined))`. */
export function punctuated<E>(
  watermarkFor: (event: E, timestamp: number) => number | undefined | null | false,
  ...surplus: []
): WatermarkRule<E> {
  requireNoOptions(surplus, "punctuated");
  requireFunction(watermarkFor, "the argument of punctuated");
  return {
    watermarkFor(event, timestamp) {
      const watermark = watermarkFor(event, timestamp) ?? false;
      return watermark === false ? undefined : checkWatermark(watermark);
    },
  };
}

/** Events move nothing: each source states its own watermark, with `?watermark=`. */
export function sourceWatermarks(...surplus: []): WatermarkRule {
  requireNoOptions(surplus, "sourceWatermarks");
  return byTimeAlone(() => undefined);
}

export function checkWatermark(watermark: unknown): number {
  if (typeof watermark === "number" && !Number.isNaN(watermark)) return Math.max(Math.floor(watermark), START_OF_TIME);
  throw new Error(`a watermark must be epoch milliseconds, not ${show(watermark)}`);
}
