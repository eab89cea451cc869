import { invariant } from "../../support/errors.ts";
import { Element } from "../batch.ts";
import type { Culprit, Failure, Undone } from "../culprits.ts";
import type { Operator } from "../operators/operator.ts";
import { Rejections } from "../rejections.ts";
import type { Visit } from "../visit.ts";
import type { Visits } from "../visits.ts";
import { noProgress, type Progress, Run, type RunHost } from "./run.ts";
import { addWaiting, chunksOf, inChunks, type VisitTimes, type WaitingEvent } from "./waiting-events.ts";

/** Feeds events to their keys for one slice of work. What does not fit waits with its key, which is then due at once. */
export class Intake implements RunHost {
  readonly operator: Operator<unknown>;
  /** The first event that it set aside. */
  culprit: Culprit | undefined;
  hasLeftSome = false;
  readonly #visits: Visits;
  readonly #now: number;
  readonly #rejections: Rejections;
  #setAsideChars = 0;
  #key = "";
  #times: VisitTimes | undefined;

  /** `times` are for events that came earlier than they are fed. */
  constructor(visits: Visits, now: number, times?: VisitTimes) {
    this.#times = times;
    this.operator = visits.operator;
    this.#visits = visits;
    this.#now = now;
    this.#rejections = new Rejections((emission) => visits.emit(emission));
  }

  get isSliceFull(): boolean {
    return this.#visits.isSliceFull;
  }

  /** Takes a key's events of a batch that has just come. */
  feed(key: string, elementAt: (index: number) => Element, from: number, to: number): void {
    this.#key = key;
    const run = new Run(this, elementAt, from, to);
    if (!this.isSliceFull) run.feed();
    this.#rejections.flush();
    if (run.isDone) return;
    this.hasLeftSome = true;
    this.#store((visit) => addWaiting(visit.state, visit, run.left(), run.progress));
  }

  /** Stores a key's events as waiting, and feeds none of them. */
  leave(key: string, elements: Iterable<Element>): void {
    this.#key = key;
    this.#store((visit) => addWaiting(visit.state, visit, elements, noProgress()));
  }

  /** Goes on with the events that a key has waiting. */
  resume(key: string): void {
    this.#key = key;
    let number = 0;
    let run!: Run;
    this.attempt(({ state }) => {
      const waiting = state.waiting!;
      let chunk: WaitingEvent[];
      [number, chunk] = chunksOf(state, waiting).first()!;
      const elementAt = (index: number) => Element.fromStored(...chunk[index]!);
      run = new Run(this, elementAt, 0, chunk.length, { ...(waiting.progress as Progress) });
      this.#times = waiting.times;
    });
    run.feed();
    this.#rejections.flush();
    this.#store(({ state }) => {
      const chunks = chunksOf(state, state.waiting!);
      if (run.isDone) chunks.delete(number);
      else chunks.set(number, [...inChunks(run.left())].flat());
      state.waiting = chunks.isEmpty ? undefined : { ...state.waiting!, progress: run.progress };
    });
    this.#times = undefined;
  }

  attempt(work: (visit: Visit) => void, isRehearsal = false): Undone | undefined {
    return this.#visits.attempt(this.#visits.begin(this.#key, this.#now, this.#times), work, isRehearsal);
  }

  setAside({ source, line, event, text }: Element, failure: Failure): void {
    const key = this.#visits.publicKey(this.#key);
    this.#setAsideChars += text.length;
    this.#rejections.add({ reason: failure.reason, source, line, key, event }, text, this.#setAsideChars);
    this.culprit ??= { line, ...failure };
  }

  #store(change: (visit: Visit) => void): void {
    const failure = this.attempt((visit) => {
      change(visit);
      visit.state.headChanged = true;
    });
    invariant(!failure, "waiting events can be stored");
  }
}
