import type { Element } from "../batch.ts";
import { type Failure, failureOf, type Undone } from "../culprits.ts";
import type { Operator } from "../operators/operator.ts";
import type { Visit } from "../visit.ts";

/** What a run carries from one slice of work to the next. It is stored while the key's events wait. */
export interface Progress {
  /** Where the operator stopped within the first event. */
  step: number;
  /** How many events a visit tries, once one could not be saved. */
  span?: number;
  /** Among so many first events is one that cannot be saved. */
  suspects: number;
  /** The events that were taken since one could not be saved, which is the best guess at the way to the next. */
  taken: number;
  /** The events that threw so far, and those that could not be saved since one last could. */
  thrown: number;
  unsavedInARow: number;
  /** The state that had to be read again. */
  undoneBytes: number;
}

/** What a run may do with its key. */
export interface RunHost {
  readonly operator: Operator<unknown>;
  readonly isSliceFull: boolean;
  /** Does some work wholly or not at all. With `isRehearsal` it is undone in any case. */
  attempt(work: (visit: Visit) => void, isRehearsal?: boolean): Undone | undefined;
  setAside(element: Element, failure: Failure): void;
}

/** Each event is tried by itself until both are passed. Beyond, that could keep a shard busy for an hour. */
const MAX_CULPRITS = { thrown: 16, unsavedInARow: 32 };
const MAX_UNDONE_BYTES = 128 * 1024 * 1024;

export function noProgress(): Progress {
  return { step: 0, suspects: 0, taken: 0, thrown: 0, unsavedInARow: 0, undoneBytes: 0 };
}

/**
 * Some of one key's events on their way into its state. A visit that fails is undone whole and tried again with fewer,
 * until the culprit stands alone. So events that pass need no undo log.
 */
export class Run {
  readonly progress: Progress;
  readonly #host: RunHost;
  readonly #elementAt: (index: number) => Element;
  readonly #to: number;
  #at: number;
  /** Events after `#at` that a rehearsal has set aside. */
  #skipped: Set<number> | undefined;

  constructor(host: RunHost, elementAt: (index: number) => Element, from: number, to: number, progress = noProgress()) {
    this.#host = host;
    this.#elementAt = elementAt;
    this.#at = from;
    this.#to = to;
    this.progress = progress;
  }

  get isDone(): boolean {
    return this.#at === this.#to;
  }

  *left(): Generator<Element> {
    for (let index = this.#at; index < this.#to; index++) if (!this.#skipped?.has(index)) yield this.#elementAt(index);
  }

  /** Takes at least one step, and goes on while the slice has room. */
  feed(): void {
    do {
      const { suspects, span = this.#to } = this.progress;
      this.#takeUntil(Math.min(this.#to, this.#at + (suspects > 0 ? Math.ceil(suspects / 2) : span)));
    } while (!this.isDone && !this.#host.isSliceFull);
  }

  #takeUntil(end: number): void {
    const { operator } = this.#host;
    let [index, { step }] = [this.#at, this.progress];
    let isSaving = false;
    const undone = this.#host.attempt((visit) => {
      for (; index < end && !visit.isFull; index++) {
        if (this.#skipped?.has(index)) continue;
        step = operator.onElement(visit, this.#elementAt(index), step) ?? 0;
        if (step > 0) break;
      }
      isSaving = true;
    });
    if (!undone) {
      this.#noteTaken(index, step);
      return;
    }
    this.progress.undoneBytes += undone.stateBytes;
    if (isSaving) this.#noteUnsaved(index - this.#at + Number(step > 0), undone);
    else this.#noteThrown(index, undone);
  }

  #noteTaken(until: number, step: number): void {
    const { progress } = this;
    if (progress.span && progress.suspects === 0) progress.span = Math.min(2 * progress.span, Number.MAX_SAFE_INTEGER);
    progress.unsavedInARow = 0;
    progress.taken += until - this.#at;
    this.#moveTo(until);
    progress.step = step;
  }

  #noteThrown(index: number, failure: Failure): void {
    if (index > this.#at) this.#takeUntil(index);
    // If an earlier event failed, this one may not be at fault.
    if (index !== this.#at) return;
    this.#setAsideFirst(failure);
    if (++this.progress.thrown >= MAX_CULPRITS.thrown && this.#isCostly) this.#rehearse();
  }

  #noteUnsaved(tried: number, failure: Failure): void {
    const { progress } = this;
    progress.suspects = tried;
    if (tried > 1) return;
    progress.span = Math.max(1, progress.taken);
    progress.taken = 0;
    this.#setAsideFirst(failure);
    if (++progress.unsavedInARow < MAX_CULPRITS.unsavedInARow || !this.#isCostly) return;
    const untried = {
      ...failure,
      reason: `not tried, after ${progress.unsavedInARow} in a row failed: ${failure.reason}`,
    };
    for (let left = progress.unsavedInARow; left > 0 && !this.isDone; left--, progress.unsavedInARow++) {
      this.#setAsideFirst(untried);
    }
  }

  /** Finds in one pass the events that throw. It is less exact, as each may leave its mark on the next. */
  #rehearse(): void {
    const thrown = new Map<number, Failure>();
    this.#host.attempt((visit) => {
      for (let index = this.#at; index < this.#to && !visit.isFull; index++) {
        try {
          if (!this.#skipped?.has(index)) this.#host.operator.onElement(visit, this.#elementAt(index), 0);
        } catch (error) {
          thrown.set(index, failureOf(error));
        }
      }
    }, true);
    this.#skipped ??= new Set();
    for (const [index, failure] of thrown) {
      this.#skipped.add(index);
      this.#host.setAside(this.#elementAt(index), failure);
    }
    this.#moveTo(this.#at);
  }

  #setAsideFirst(failure: Failure): void {
    const { step } = this.progress;
    const reason = step > 0 ? `${failure.reason}; it stays in the first ${step} of its windows` : failure.reason;
    this.#host.setAside(this.#elementAt(this.#at), { reason, isPastLimit: failure.isPastLimit });
    this.#moveTo(this.#at + 1);
  }

  #moveTo(index: number): void {
    while (this.#skipped?.has(index)) index++;
    this.progress.suspects = Math.max(0, this.progress.suspects - (index - this.#at));
    this.progress.step = 0;
    this.#at = index;
  }

  get #isCostly(): boolean {
    return this.progress.undoneBytes >= MAX_UNDONE_BYTES;
  }
}
