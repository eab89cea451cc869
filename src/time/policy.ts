import {
  DefinitionError,
  requireKnownOptions,
  requireNoMisspeltMembers,
  requireOneOf,
  requireWholeNumber,
  show,
} from "../support/errors.ts";
import { type Duration, limitMs, positiveMs } from "./duration.ts";
import { GeneratorRunner } from "./generator.ts";
import type { WatermarkRule, WatermarkStrategy } from "./watermarks.ts";

export interface WatermarkOptions {
  /** Sources to wait for from the first batch on, though they have not spoken yet. */
  sources?: readonly string[];
  /** A source that is silent for this long stops holding the watermark. The default is `"1m"`. */
  idleAfter?: Duration;
  /** Once all sources are idle: `"hold"` the watermark (the default), or `"advance"` it at the wall clock's pace. */
  whenQuiet?: "hold" | "advance";
  /** One watermark for the `"pipeline"` (the default), or one for each `"key"`. */
  scope?: "pipeline" | "key";
  /** An event dated further ahead of the wall clock is rejected. The default is `"1d"`. */
  maxFuture?: Duration;
  /** A source further than this ahead of the slowest is told to wait. Off by default. */
  maxDrift?: Duration;
  /** The watermark stays no further than this behind the most advanced active source's. Off by default. */
  maxLag?: Duration;
  /** Shifts a batch's times by its sender's clock error, known from `?sentAt=`, if that is over this. Off by default. */
  correctSkewOver?: Duration;
  /** A source, or a key's watermark, is forgotten after this much silence. The default is `"30d"`. */
  forgetAfter?: Duration;
  /** How many sources may be active at once. The default is 1,000,000. */
  maxSources?: number;
}

/** A strategy and its options, checked and in milliseconds. It has a rule, a generator or neither. */
export interface WatermarkPolicy {
  rule?: WatermarkRule;
  generator?: GeneratorRunner;
  sources: readonly string[];
  idleAfterMs: number;
  whenQuiet: "hold" | "advance";
  scope: "pipeline" | "key";
  maxFutureMs: number;
  maxDriftMs: number;
  maxLagMs: number;
  correctSkewOverMs: number;
  forgetAfterMs: number;
  maxSources: number;
  /** By source: how long it is awaited, in place of `idleAfterMs`. */
  awaitMs?: Readonly<Record<string, number>>;
  /** A source that returns behind the watermark holds it there until it has caught up. */
  waitsForReturning?: boolean;
}

const DEFAULTS: Required<WatermarkOptions> = {
  sources: [],
  idleAfter: "1m",
  whenQuiet: "hold",
  scope: "pipeline",
  maxFuture: "1d",
  maxDrift: Number.POSITIVE_INFINITY,
  maxLag: Number.POSITIVE_INFINITY,
  correctSkewOver: Number.POSITIVE_INFINITY,
  forgetAfter: "30d",
  maxSources: 1_000_000,
};

export function watermarkPolicy(strategy: WatermarkStrategy, options: WatermarkOptions = {}): WatermarkPolicy {
  requireKnownOptions(options, "watermarks", Object.keys(DEFAULTS));
  const option = <Name extends keyof WatermarkOptions>(name: Name) =>
    (options[name] ?? DEFAULTS[name]) as Required<WatermarkOptions>[Name];
  const sources = option("sources");
  if (!Array.isArray(sources) || sources.some((id) => typeof id !== "string" || id === "")) {
    throw new DefinitionError('sources must be a list of ids, such as ["gateway-1", "gateway-2"]');
  }
  if (option("scope") === "key" && (sources.length > 0 || (options.maxDrift ?? options.maxLag) !== undefined)) {
    throw new DefinitionError(
      'scope "key" keeps no watermark for sources; remove the options sources, maxDrift and maxLag',
    );
  }
  return {
    ...runnable(strategy),
    sources,
    idleAfterMs: limitMs(option("idleAfter"), "idleAfter"),
    whenQuiet: requireOneOf(option("whenQuiet"), "whenQuiet", ["hold", "advance"]),
    scope: requireOneOf(option("scope"), "scope", ["pipeline", "key"]),
    maxFutureMs: limitMs(option("maxFuture"), "maxFuture"),
    maxDriftMs: limitMs(option("maxDrift"), "maxDrift"),
    maxLagMs: limitMs(option("maxLag"), "maxLag"),
    correctSkewOverMs: limitMs(option("correctSkewOver"), "correctSkewOver"),
    forgetAfterMs: limitMs(option("forgetAfter"), "forgetAfter"),
    maxSources: requireWholeNumber(option("maxSources"), "maxSources", 1),
  };
}

function runnable(strategy: WatermarkStrategy): Pick<WatermarkPolicy, "rule" | "generator"> {
  if (typeof strategy === "object" && strategy !== null) {
    if ("watermarkFor" in strategy) return { rule: strategy };
    if (strategy.onEvent || strategy.onPeriodic) {
      requireNoMisspeltMembers(strategy, "a watermark generator", ["createState", "onEvent", "onPeriodic", "interval"]);
      const intervalMs = positiveMs(strategy.interval ?? "1s", "a watermark generator's interval");
      return { generator: new GeneratorRunner(strategy, intervalMs) };
    }
  }
  throw new DefinitionError(
    `watermarks takes a strategy such as boundedOutOfOrderness("5s") or monotonous(), or a generator with onEvent ` +
      `or onPeriodic, not ${show(strategy)}`,
  );
}
