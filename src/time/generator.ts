import { decode, encode } from "../support/codec.ts";
import { messageOf } from "../support/errors.ts";
import { NEVER, START_OF_TIME } from "./clock.ts";
import { checkWatermark, type WatermarkGenerator, type WatermarkOutput } from "./watermarks.ts";

/** Events in their order of arrival: encoded, and dated no later than their arrival. */
export interface Sightings {
  timestamps: ArrayLike<number>;
  events?: readonly string[];
}

/** What a hook threw, and when. */
export interface GeneratorFailure {
  error: string;
  at: number;
}

/** For this long after a batch, the periodic hook runs at its interval whether or not that changes anything. */
export const ATTENTIVE_MS = 60_000;

export interface GeneratorOutcome {
  /** Encoded. */
  state: string;
  watermark: number;
  failure?: GeneratorFailure;
}

/** Runs a user's watermark generator over state that is kept as text, so that a hook that throws changes nothing. */
export class GeneratorRunner {
  readonly #generator: WatermarkGenerator<unknown, unknown>;
  readonly #intervalMs: number;

  constructor(generator: WatermarkGenerator<unknown, unknown>, intervalMs: number) {
    this.#generator = generator;
    this.#intervalMs = intervalMs;
  }

  /** One watermark interval: the event hook for each event, then the periodic hook. */
  run(stored: string | undefined, { timestamps, events = [] }: Sightings, now: number): GeneratorOutcome {
    const generator = this.#generator;
    const outcome: GeneratorOutcome = { state: stored ?? "", watermark: START_OF_TIME };
    const attempt = (hooks: (state: unknown, output: WatermarkOutput) => void): boolean => {
      let highest = outcome.watermark;
      const emit = (watermark: number) => {
        highest = Math.max(highest, Math.min(checkWatermark(watermark), now));
      };
      try {
        const state = outcome.state ? decode(outcome.state) : (generator.createState?.() ?? {});
        hooks(state, { processingTime: now, emit });
        outcome.state = encode(state);
        outcome.watermark = highest;
        return true;
      } catch (error) {
        outcome.failure = { error: messageOf(error), at: now };
        return false;
      }
    };
    const see = (from: number, to: number) =>
      attempt((state, output) => {
        for (let at = from; at < to; at++) {
          requireFinished(generator.onEvent?.(state, decode(events[at]!), timestamps[at]!, output));
        }
      });
    if (!see(0, events.length)) for (let at = 0; at < events.length; at++) see(at, at + 1);
    attempt((state, output) => requireFinished(generator.onPeriodic?.(state, output)));
    return outcome;
  }

  get isPeriodic(): boolean {
    return this.#generator.onPeriodic !== undefined;
  }

  /** When to run the periodic hook next. Once a silent input's watermark stands still, the runs thin out. */
  nextRun(now: number, { seenAt, movedAt }: { seenAt: number; movedAt: number }): number {
    const stalledMs = now - Math.max(movedAt, seenAt + ATTENTIVE_MS);
    return this.isPeriodic ? now + Math.max(this.#intervalMs, Math.floor(stalledMs / 4)) : NEVER;
  }
}

function requireFinished(returned: unknown): void {
  if (!(returned instanceof Promise)) return;
  returned.catch(() => {});
  throw new Error("a hook returned a promise; a watermark generator cannot be async");
}
