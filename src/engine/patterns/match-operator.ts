import type { Matching } from "../../pipeline/plan.ts";
import { LIMITS, LimitError } from "../../support/limits.ts";
import { type Clock, NEVER } from "../../time/clock.ts";
import { GLOBAL_WINDOW } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";
import type { Operator, SkippedTimer } from "../operators/operator.ts";
import { Windowless } from "../operators/windowless.ts";
import type { Visit } from "../visit.ts";
import { NO_LINK, type PackedPartials, type Partial, Partials, type Run } from "./partials.ts";
import { COMPLETE, type Move, type Stage, stagesOf } from "./stages.ts";
import { stepsOf, Trial } from "./trial.ts";

interface Head {
  partials: Partials;
}

/** Finds a pattern in a key's events, which must come in order of time. */
export class MatchOperator extends Windowless implements Operator<Head> {
  readonly #matching: Matching;
  readonly #stages: readonly Stage[];
  readonly #clock: Clock;

  constructor(matching: Matching, clock: Clock) {
    super();
    this.#matching = matching;
    this.#stages = stagesOf(matching.steps);
    this.#clock = clock;
  }

  createHead(state: CellStore): Head {
    return { partials: new Partials(state) };
  }

  pack({ partials }: Head): PackedPartials {
    return partials.pack();
  }

  unpack(packed: unknown, state: CellStore): Head {
    return { partials: new Partials(state, packed as PackedPartials) };
  }

  onElement(visit: Visit<Head>, element: Element): void {
    const { head } = visit.state;
    const { timestamp } = element;
    const mostChars = visit.emittedChars + LIMITS.burstChars;
    // A partial match whose time is up at this very millisecond must not see the event.
    while (this.nextTimer(head, this.#clock) <= timestamp) this.#expireOldest(visit, mostChars);
    const moves = this.#movesFor(head.partials, element);
    if (moves.length === 0) return;
    this.#requireRoomFor(head.partials, moves);
    const serial = moves.some(([, { takes }]) => takes.length > 0) ? head.partials.keep(element.text) : NO_LINK;
    for (const [partial] of moves) {
      if (partial.run[1] === NO_LINK) partial.run[0] = serial;
      else head.partials.remove(partial);
    }
    const whole = moves.flatMap(([partial, move]) => this.#apply(head.partials, partial, move, serial));
    for (const run of whole.sort((a, b) => a[0] - b[0])) this.#complete(visit, run, timestamp, mostChars);
    head.partials.tidy(new Set(moves.map(([{ run }]) => run[0])));
    this.#release(visit, timestamp, mostChars);
  }

  fire(visit: Visit<Head>, clock: Clock, through: number, limit: number): number {
    let fired = 0;
    for (; fired < limit && !visit.isFull && this.nextTimer(visit.state.head, clock) <= through; fired++) {
      this.#expireOldest(visit, visit.emittedChars + LIMITS.burstChars);
    }
    return fired;
  }

  /** The matches that waited for this partial one go with it, as they may be what failed. */
  skipTimer({ state }: Visit<Head>): SkippedTimer {
    const { partials } = state.head;
    const partial = partials.oldest!;
    const runs = [partial.run].map((run) => stepsOf(this.#matching.steps, partials, run));
    partials.remove(partial);
    for (let run = partials.releasable; run; run = partials.releasable) {
      runs.push(stepsOf(this.#matching.steps, partials, run));
      partials.skipPastFirst();
    }
    partials.tidy([partial.run[0]]);
    return { window: GLOBAL_WINDOW, contents: runs };
  }

  nextTimer({ partials }: Head, clock: Clock): number {
    return clock === this.#clock ? (partials.oldest?.startedAt ?? NEVER) + this.#matching.withinMs : NEVER;
  }

  isEmpty({ partials }: Head): boolean {
    return partials.isEmpty;
  }

  /** The partial matches that the event changes, and last the one that it starts, if any. */
  #movesFor(partials: Partials, element: Element): [Partial, Move][] {
    const trial = new Trial(this.#matching.steps, this.#stages, partials, element.takeEvent());
    const moves: [Partial, Move][] = [];
    for (let stage = partials.stageFrom(0); stage !== undefined; stage = partials.stageFrom(stage + 1)) {
      for (const partial of partials.at(stage)) {
        const move = trial.move(stage, partial.run);
        const isUnmoved = move.takes.length === 0 && move.stays.length === 1 && move.stays[0] === stage;
        if (!isUnmoved) moves.push([partial, move]);
        else if (move.isGeneral) break;
      }
    }
    const fresh: Partial = { stage: 0, run: [0, NO_LINK], startedAt: element.timestamp };
    const move = trial.move(0, fresh.run);
    return move.takes.length > 0 ? [...moves, [fresh, move]] : moves;
  }

  /** An event that only moves partial matches on is always let through, or a full key could never finish one. */
  #requireRoomFor(partials: Partials, moves: [Partial, Move][]): void {
    const { maxPartials } = this.#matching;
    const isRepeat = (stage: number) => this.#stages[stage]?.orElse !== undefined;
    const repeats = moves.filter(([, { takes }]) => takes.some(({ to }) => isRepeat(to))).length;
    const [{ stage }, { takes }] = moves.at(-1)!;
    const starts = stage === 0 && takes[0]!.to !== COMPLETE;
    // Under a repeat, each beginning of a run is a partial match too.
    if (repeats > 0 ? partials.runCount + repeats <= maxPartials : !starts || partials.count < maxPartials) return;
    throw new LimitError(
      `the key would have more partial matches than the limit of ${maxPartials}; narrow the tests, shorten within, or raise maxPartials`,
    );
  }

  /** Returns the runs that are now whole. */
  #apply(partials: Partials, partial: Partial, { stays, takes, isForbidden }: Move, serial: number): Run[] {
    for (const stage of stays) partials.add({ ...partial, stage });
    return takes.flatMap(({ step, to }) => {
      const run = partials.extend(partial.run, step, serial);
      if (to !== COMPLETE && !isForbidden) partials.add({ ...partial, stage: to, run });
      return to === COMPLETE || this.#stages[to]!.orElse === COMPLETE ? [run] : [];
    });
  }

  #expireOldest(visit: Visit<Head>, mostChars: number): void {
    const { head } = visit.state;
    const time = this.nextTimer(head, this.#clock);
    const partial = head.partials.oldest!;
    const stage = this.#stages[partial.stage]!;
    const afterRepeat = this.#stages[stage.orElse ?? COMPLETE];
    head.partials.remove(partial);
    if (stage.takes) {
      visit.sideOutput("timedOut", stepsOf(this.#matching.steps, head.partials, partial.run), GLOBAL_WINDOW, time);
      requireRoom(visit, mostChars);
    }
    if (!(afterRepeat ?? stage).takes) this.#complete(visit, partial.run, time, mostChars);
    head.partials.tidy([partial.run[0]]);
    // All that end at one time do so before a match can skip past any of them.
    if (this.nextTimer(head, this.#clock) > time) this.#release(visit, time, mostChars);
  }

  #complete(visit: Visit<Head>, run: Run, time: number, mostChars: number): void {
    if (this.#matching.skips) visit.state.head.partials.holdWhole(run);
    else this.#emitMatch(visit, run, time, mostChars);
  }

  #release(visit: Visit<Head>, time: number, mostChars: number): void {
    const { partials } = visit.state.head;
    for (let run = partials.releasable; run; run = partials.releasable) {
      this.#emitMatch(visit, run, time, mostChars);
      partials.skipPastFirst();
    }
  }

  #emitMatch(visit: Visit<Head>, run: Run, time: number, mostChars: number): void {
    this.emit(visit, time, stepsOf(this.#matching.steps, visit.state.head.partials, run));
    requireRoom(visit, mostChars);
  }
}

function requireRoom({ emittedChars }: Visit<Head>, mostChars: number): void {
  if (emittedChars <= mostChars) return;
  throw new LimitError(
    `the matches of one moment would pass the limit of ${LIMITS.burstChars} characters; use skip: "pastLast", or narrow the tests`,
  );
}
