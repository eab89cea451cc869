import type { State, Timers } from "../../windows/context.ts";
import type { TriggerContext } from "../../windows/trigger.ts";
import type { Window } from "../../windows/window.ts";
import { Variables } from "../variables.ts";
import type { Visit } from "../visit.ts";
import { type Pane, rareOf } from "./pane.ts";
import { type RunningTimer, timersOver } from "./timers.ts";

/** A trigger's view of one pane. One is made for every event, so its parts are made only on demand. */
export class PaneContext implements TriggerContext {
  readonly window: Window;
  readonly inEventTime: boolean;
  readonly watermark: number;
  readonly processingTime: number;
  readonly #visit: Visit;
  readonly #pane: Pane;
  readonly #running: RunningTimer | undefined;

  constructor(visit: Visit, pane: Pane, inEventTime: boolean, running?: RunningTimer) {
    this.window = { start: pane.start, end: pane.end };
    this.inEventTime = inEventTime;
    this.watermark = visit.watermark;
    this.processingTime = visit.now;
    this.#visit = visit;
    this.#pane = pane;
    this.#running = running;
  }

  get state(): State {
    const rare = rareOf(this.#pane);
    rare.triggerState ??= [];
    return new Variables(this.#visit.state, rare.triggerState, this.processingTime);
  }

  get registerEventTimeTimer(): Timers["registerEventTimeTimer"] {
    return this.#timers.registerEventTimeTimer;
  }

  get deleteEventTimeTimer(): Timers["deleteEventTimeTimer"] {
    return this.#timers.deleteEventTimeTimer;
  }

  get registerProcessingTimeTimer(): Timers["registerProcessingTimeTimer"] {
    return this.#timers.registerProcessingTimeTimer;
  }

  get deleteProcessingTimeTimer(): Timers["deleteProcessingTimeTimer"] {
    return this.#timers.deleteProcessingTimeTimer;
  }

  get #timers(): Timers {
    return timersOver(this.#pane.timers, this.#visit, this.#running);
  }
}
