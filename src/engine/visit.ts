import { isStreamName, type Timing } from "../pipeline/items.ts";
import { show } from "../support/errors.ts";
import { toJson } from "../support/json.ts";
import { LIMITS, LimitError } from "../support/limits.ts";
import type { State } from "../windows/context.ts";
import { GLOBAL_WINDOW, isGlobal, type Window } from "../windows/window.ts";
import type { Element } from "./batch.ts";
import type { KeyState } from "./key-state.ts";
import type { Emission, ResultRole } from "./output.ts";
import { KeyVariables } from "./variables.ts";

/** What the results of one firing have in common. */
export interface Firing {
  window: Window;
  timing: Timing;
  revision: number;
  timestamp: number;
  role: ResultRole;
  replaces?: readonly Window[];
}

/** Work is measured as load, in characters of state written. Output weighs more, as it is copied on its way out. */
export const MAX_VISIT_LOAD = 4 * 1024 * 1024;
export const LOAD_PER_EMITTED_CHAR = 4;

/** One piece of work on one key. Nothing that it does counts until the engine has saved the key. */
export class Visit<Head = unknown> {
  readonly state: KeyState<Head>;
  /** Null for `windowAll`. */
  readonly key: string | null;
  now: number;
  watermark: number;
  /** Windows whose last millisecond is no later than this have expired. */
  expiredThrough: number;
  readonly emissions: Emission[] = [];
  emittedChars = 0;
  lateEvents = 0;
  partlyLate = 0;
  unassigned = 0;
  /** Where the last event went, if the next one of its slice has only to be added there. */
  openCell: { value: unknown } | undefined;
  readonly #workCharsBefore: number;
  #loadWhenAsked = 0;
  #largestStep = 0;

  constructor(state: KeyState<Head>, key: string | null, watermark: number, now: number, expiredThrough: number) {
    this.state = state;
    this.#workCharsBefore = state.workChars;
    this.key = key;
    this.watermark = watermark;
    this.now = now;
    this.expiredThrough = expiredThrough;
  }

  get stateLoad(): number {
    return this.state.workChars - this.#workCharsBefore;
  }

  get load(): number {
    return this.stateLoad + LOAD_PER_EMITTED_CHAR * this.emittedChars;
  }

  /**
   * Whether it has done as much as one visit should; ask before each event or timer. The largest of those is not
   * counted, or a key with one large value would read and save it again for every event.
   */
  get isFull(): boolean {
    const { load } = this;
    this.#largestStep = Math.max(this.#largestStep, load - this.#loadWhenAsked);
    this.#loadWhenAsked = load;
    return load - this.#largestStep >= MAX_VISIT_LOAD;
  }

  /** Whether the current event has by itself done as much as one visit should. */
  get isFullWithOneEvent(): boolean {
    return this.load - this.#loadWhenAsked >= MAX_VISIT_LOAD;
  }

  /** Does the work of an inner operator, which has no allowed lateness and whose time is `watermark`. */
  at<T>(watermark: number, work: () => T): T {
    const outer = [this.watermark, this.expiredThrough] as const;
    this.watermark = watermark;
    this.expiredThrough = watermark;
    try {
      return work();
    } finally {
      [this.watermark, this.expiredThrough] = outer;
    }
  }

  /** The user's state for this key. */
  keyVariables(): State {
    this.state.variables ??= new KeyVariables(this.state);
    return this.state.variables.at(this.now);
  }

  result({ window, timing, revision, timestamp, role, replaces }: Firing, value: unknown, index: number): void {
    let json = `{${this.#placeOf(window)},"value":${bounded(value)},"timing":"${timing}","revision":${revision}`;
    if (index > 0) json += `,"index":${index}`;
    if (replaces) json += `,"replaces":${JSON.stringify(replaces)}`;
    if (isGlobal(window)) json += `,"timestamp":${timestamp}`;
    this.#emit({ stream: role === "tail" ? role : "results", json: `${json}}`, timestamp, role });
  }

  sideOutput(name: string, value: unknown, window = GLOBAL_WINDOW, timestamp?: number): void {
    const stream = `outputs/${name}`;
    if (typeof name !== "string" || !isStreamName(stream)) {
      throw new Error(`${show(name)} cannot name a side output; use up to 64 letters, digits, "-" and "_"`);
    }
    const dated = timestamp === undefined ? "" : `,"timestamp":${timestamp}`;
    this.#emit({ stream, json: `{${this.#placeOf(window)},"value":${bounded(value)}${dated}}` });
  }

  late({ event, timestamp, source }: Element): void {
    this.lateEvents++;
    this.#emit({
      stream: "late",
      json: toJson({ key: this.key, event, timestamp, watermark: this.watermark, source }),
    });
  }

  /** For an event that joins no window: it is late, or falls in a gap between windows. */
  passOver(element: Element): void {
    if (element.timestamp <= this.expiredThrough) this.late(element);
    else this.unassigned++;
  }

  #emit(emission: Emission): void {
    this.emissions.push(emission);
    this.emittedChars += emission.json.length;
  }

  #placeOf(window: Window): string {
    const bounds = isGlobal(window) ? `"start":null,"end":null` : `"start":${window.start},"end":${window.end}`;
    return `"key":${JSON.stringify(this.key)},${bounds}`;
  }
}

function bounded(value: unknown): string {
  const json = Number.isFinite(value) ? String(value) : toJson(value);
  if (json.length <= LIMITS.resultChars) return json;
  throw new LimitError(`a result would pass the limit of ${LIMITS.resultChars} characters; emit it in parts`);
}
