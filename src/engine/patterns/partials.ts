import { NEVER } from "../../time/clock.ts";
import type { CellStore } from "../cell-store.ts";
import { SortedMap, type SortedRoot } from "../sorted-map.ts";

/** A run of taken events, by the serial number of its first event and the number of its last link. */
export type Run = [start: number, link: number];

/** A partial match: a run, and the stage at which it waits. One run may wait at several. */
export interface Partial {
  stage: number;
  run: Run;
  /** Of its first event. */
  startedAt: number;
}

export type PackedPartials = [nextNumber: number, linkCount: number, count: number, ...roots: SortedRoot[]];

/** The link before a run's first. */
export const NO_LINK = -1;

/**
 * One key's partial matches. Each event is stored once, and runs that begin alike share their links, so taking an event
 * costs a logarithm however long the run is.
 */
export class Partials {
  /** Encoded events by serial number. */
  readonly #events: SortedMap<number, string>;
  readonly #links: SortedMap<Run, [before: number, step: number, event: number]>;
  /** Both give the time of the first event. */
  readonly #byStage: SortedMap<[stage: number, ...Run], number>;
  readonly #byStart: SortedMap<[...Run, stage: number], number>;
  /** Matches that wait for those that began earlier. Of one start, the first to end and then the longest is first. */
  readonly #whole: SortedMap<[start: number, lastEvent: number, minusLength: number, link: number], 0>;
  #nextNumber: number;
  #linkCount: number;
  #count: number;

  constructor(state: CellStore, [nextNumber, linkCount, count, ...roots]: PackedPartials = [0, 0, 0]) {
    this.#count = count;
    this.#nextNumber = nextNumber;
    this.#linkCount = linkCount;
    this.#events = new SortedMap(state, roots[0]);
    this.#links = new SortedMap(state, roots[1]);
    this.#byStage = new SortedMap(state, roots[2]);
    this.#byStart = new SortedMap(state, roots[3]);
    this.#whole = new SortedMap(state, roots[4]);
  }

  pack(): PackedPartials {
    const maps = [this.#events, this.#links, this.#byStage, this.#byStart, this.#whole];
    return [this.#nextNumber, this.#linkCount, this.#count, ...maps.map(({ root }) => root)];
  }

  get isEmpty(): boolean {
    return this.#events.isEmpty;
  }

  /** Of partial matches, and whole ones that wait. */
  get count(): number {
    return this.#count;
  }

  /** How many different runs there are, counting each one's beginnings. */
  get runCount(): number {
    return this.#linkCount;
  }

  get oldest(): Partial | undefined {
    const [key, startedAt = 0] = this.#byStart.first() ?? [];
    return key && { stage: key[2], run: [key[0], key[1]], startedAt };
  }

  /** The lowest stage from `from` on at which any waits. */
  stageFrom(from: number): number | undefined {
    return this.#byStage.firstKey([from])?.[0];
  }

  /** Do not add or remove meanwhile. */
  *at(stage: number): Generator<Partial> {
    for (const [[, start, link], startedAt] of this.#byStage.entries([stage], [stage + 1])) {
      yield { stage, run: [start, link], startedAt };
    }
  }

  add({ stage, run, startedAt }: Partial): void {
    this.#count++;
    this.#byStage.set([stage, ...run], startedAt);
    this.#byStart.set([...run, stage], startedAt);
  }

  /** Follow it with `tidy`, once its run has been read. */
  remove({ stage, run }: Partial): void {
    this.#count--;
    this.#byStage.delete([stage, ...run]);
    this.#byStart.delete([...run, stage]);
  }

  /** Returns the event's serial number. */
  keep(text: string): number {
    this.#events.set(this.#nextNumber, text);
    return this.#nextNumber++;
  }

  extend([start, before]: Run, step: number, event: number): Run {
    const run: Run = [start, this.#nextNumber++];
    this.#links.set(run, [before, step, event]);
    this.#linkCount++;
    return run;
  }

  /** A run's events, oldest first, each with the step that took it. */
  eventsOf(run: Run): [step: number, text: string][] {
    return this.#linksOf(run).map(([, step, event]) => [step, this.#events.get(event)!]);
  }

  holdWhole(run: Run): void {
    const links = this.#linksOf(run);
    this.#count++;
    this.#whole.set([run[0], links.at(-1)![2], -links.length, run[1]], 0);
  }

  /** The first whole match, unless a partial one began earlier. */
  get releasable(): Run | undefined {
    const key = this.#whole.firstKey();
    return key && key[0] <= (this.#byStart.firstKey()?.[0] ?? NEVER) ? [key[0], key[3]] : undefined;
  }

  /** Drops the first whole match, and all that began at or before its last event. */
  skipPastFirst(): void {
    const lastEvent = this.#whole.firstKey()![1];
    const starts = new Set<number>();
    for (let key = this.#whole.firstKey(); key && key[0] <= lastEvent; key = this.#whole.firstKey()) {
      this.#count--;
      this.#whole.delete(key);
      starts.add(key[0]);
    }
    for (let partial = this.oldest; partial && partial.run[0] <= lastEvent; partial = this.oldest) {
      this.remove(partial);
      starts.add(partial.run[0]);
    }
    this.tidy(starts);
  }

  /** Deletes the links of those of `starts` that have no match left, and the events that no run can reach. */
  tidy(starts: Iterable<number>): void {
    for (const start of starts) {
      if (this.#byStart.firstKey([start])?.[0] === start || this.#whole.firstKey([start])?.[0] === start) continue;
      for (let run = this.#links.firstKey([start]); run?.[0] === start; run = this.#links.firstKey([start])) {
        this.#links.delete(run);
        this.#linkCount--;
      }
    }
    const first = this.#links.firstKey()?.[0] ?? NEVER;
    while ((this.#events.firstKey() ?? NEVER) < first) this.#events.delete(this.#events.firstKey()!);
  }

  #linksOf([start, last]: Run): [before: number, step: number, event: number][] {
    const links: [number, number, number][] = [];
    for (let link = last; link !== NO_LINK; link = links.at(-1)![0]) links.push(this.#links.get([start, link])!);
    return links.reverse();
  }
}
