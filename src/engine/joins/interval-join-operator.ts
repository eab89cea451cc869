import type { IntervalJoining, Side } from "../../pipeline/plan.ts";
import { decode } from "../../support/codec.ts";
import { LIMITS, LimitError } from "../../support/limits.ts";
import { type Clock, EVENT_TIME, NEVER, START_OF_TIME } from "../../time/clock.ts";
import { GLOBAL_WINDOW } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";
import type { Operator, SkippedTimer } from "../operators/operator.ts";
import { Windowless } from "../operators/windowless.ts";
import { SortedMap, type SortedRoot } from "../sorted-map.ts";
import type { Visit } from "../visit.ts";

type Place = [timestamp: number, arrival: number];
/** An event is settled once it has paired, or from the start if nobody asks for the unmatched of its side. */
type Events = SortedMap<Place, [text: string, isSettled: 0 | 1]>;

interface Head {
  sides: [left: Events, right: Events];
  /** By arrival: events whose pairs have yet to be emitted, and the place of the partner to go on from. */
  unpaired: SortedMap<number, [side: Side, timestamp: number, from: Place]>;
  /** How many pairs they had in all. */
  owed: number;
}

type Packed = [left: SortedRoot, right: SortedRoot, unpaired: SortedRoot, owed: number];

const PARTNERS_PER_TURN = 64;

/**
 * Pairs events whose times differ by a bounded amount. An event's pairs are emitted by a timer that is due at once, so
 * that they come in bounded slices, and before the next batch or watermark.
 */
export class IntervalJoinOperator extends Windowless implements Operator<Head> {
  readonly #joining: IntervalJoining;
  /** For each side, how far from an event its partners may be dated. */
  readonly #reach: Record<Side, [least: number, most: number]>;
  /** The last span that had too many partners. Most refusals are for the same one, and need not count again. */
  readonly #crowded = new WeakMap<Visit<Head>, { partners: Events; from: number; to: number; error: Error }>();

  constructor(joining: IntervalJoining) {
    super();
    const { leastMs, mostMs } = joining;
    this.#joining = joining;
    this.#reach = { 0: [leastMs, mostMs], 1: [-mostMs, -leastMs] };
  }

  createHead(state: CellStore): Head {
    return this.unpack([[], [], [], 0], state);
  }

  pack({ sides, unpaired, owed }: Head): Packed {
    return [sides[0].root, sides[1].root, unpaired.root, owed];
  }

  unpack(packed: unknown, state: CellStore): Head {
    const [left, right, unpaired, owed] = packed as Packed;
    return {
      sides: [new SortedMap(state, left), new SortedMap(state, right)],
      unpaired: new SortedMap(state, unpaired),
      owed,
    };
  }

  onElement(visit: Visit<Head>, element: Element): void {
    const { timestamp, arrival, side } = element;
    if (timestamp < visit.watermark) {
      visit.late(element);
      return;
    }
    const { head } = visit.state;
    const { sides, unpaired } = head;
    const [from, to] = this.#reach[side].map((ms) => timestamp + ms) as [number, number];
    const pairs = this.#countPartners(visit, sides[1 - side]!, from, to);
    // The queue is worked off before the next batch, so what it owes is this batch's.
    head.owed = pairs + (unpaired.isEmpty ? 0 : head.owed);
    sides[side].set([timestamp, arrival], [element.text, pairs > 0 || !this.#joining.emitsUnmatched[side] ? 1 : 0]);
    if (pairs > 0) unpaired.set(arrival, [side, timestamp, [from, 0]]);
  }

  fire(visit: Visit<Head>, clock: Clock, through: number, limit: number): number {
    const { head } = visit.state;
    // An event that came at the watermark stays until the next one, so pairing must not lead on to expiry.
    const dueBy = head.unpaired.isEmpty ? through : START_OF_TIME;
    let fired = 0;
    for (; fired < limit && !visit.isFull && this.nextTimer(head, clock) <= dueBy; fired++) {
      if (head.unpaired.isEmpty) this.#expire(visit);
      else this.#pair(visit);
    }
    return fired;
  }

  skipTimer({ state: { head } }: Visit<Head>): SkippedTimer {
    const queued = head.unpaired.first();
    if (!queued) return { window: GLOBAL_WINDOW, event: decode(this.#takeOldest(head).text) };
    const [arrival, [side, timestamp]] = queued;
    head.unpaired.delete(arrival);
    return { window: GLOBAL_WINDOW, event: decode(head.sides[side].get([timestamp, arrival])![0]) };
  }

  nextTimer(head: Head, clock: Clock): number {
    if (clock !== EVENT_TIME) return NEVER;
    return head.unpaired.isEmpty ? Math.min(this.#expiresAt(head, 0), this.#expiresAt(head, 1)) : START_OF_TIME;
  }

  isEmpty({ sides }: Head): boolean {
    return sides[0].isEmpty && sides[1].isEmpty;
  }

  /** Throws if there are too many. */
  #countPartners(visit: Visit<Head>, partners: Events, from: number, to: number): number {
    const crowded = this.#crowded.get(visit);
    if (crowded?.partners === partners && from <= crowded.from && to >= crowded.to) throw crowded.error;
    const { unpaired, owed } = visit.state.head;
    const { maxPairs } = this.#joining;
    const most = Math.min(maxPairs, LIMITS.pairsPerBatch - (unpaired.isEmpty ? 0 : owed));
    const first = partners.firstKey([from]);
    let pairs = 0;
    for (let place = first; place && place[0] <= to; place = partners.firstKey([place[0], place[1] + 1])) {
      if (++pairs <= most) continue;
      const error = new LimitError(
        most === maxPairs
          ? `the event would give more pairs than the limit of ${maxPairs}; join on a finer key, narrow between, or raise maxPairs`
          : `its key's events of this batch would give more pairs than the limit of ${LIMITS.pairsPerBatch}; join on a finer key, or send smaller batches`,
      );
      this.#crowded.set(visit, { partners, from: first![0], to: place[0], error });
      throw error;
    }
    return pairs;
  }

  /** Emits some pairs of the first event that has any left. Partners that arrived after it emit theirs themselves. */
  #pair(visit: Visit<Head>): void {
    const { sides, unpaired } = visit.state.head;
    const [arrival, [side, timestamp, first]] = unpaired.first()!;
    const event = decode(sides[side].get([timestamp, arrival])![0]);
    const others = sides[1 - side]!;
    let from = first;
    for (let turn = 0; turn < PARTNERS_PER_TURN && !visit.isFull; turn++) {
      const [place, partner] = others.first(from) ?? [];
      if (!place || !partner || place[0] > timestamp + this.#reach[side][1]) {
        unpaired.delete(arrival);
        return;
      }
      from = [place[0], place[1] + 1];
      if (place[1] > arrival) continue;
      this.emit(visit, Math.max(timestamp, place[0]), pairOf(side, event, decode(partner[0])));
      if (!partner[1]) others.set(place, [partner[0], 1]);
    }
    unpaired.set(arrival, [side, timestamp, from]);
  }

  #expire(visit: Visit<Head>): void {
    const { side, time, text, isSettled } = this.#takeOldest(visit.state.head);
    if (!isSettled && this.#joining.emitsUnmatched[side]) this.emit(visit, time, pairOf(side, decode(text), null));
  }

  #takeOldest(head: Head) {
    const side: Side = this.#expiresAt(head, 0) <= this.#expiresAt(head, 1) ? 0 : 1;
    const time = this.#expiresAt(head, side);
    const [place, [text, isSettled]] = head.sides[side].first()!;
    head.sides[side].delete(place);
    return { side, time, text, isSettled };
  }

  #expiresAt({ sides }: Head, side: Side): number {
    return (sides[side].firstKey()?.[0] ?? NEVER) + Math.max(this.#reach[side][1], 0);
  }
}

function pairOf(side: Side, event: unknown, partner: unknown): unknown {
  return side === 0 ? { left: event, right: partner } : { left: partner, right: event };
}
