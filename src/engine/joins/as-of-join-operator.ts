import { decode } from "../../support/codec.ts";
import { type Clock, EVENT_TIME, NEVER } from "../../time/clock.ts";
import { GLOBAL_WINDOW } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";
import { HeldEvents } from "../held-events.ts";
import type { Operator, SkippedTimer } from "../operators/operator.ts";
import { Windowless } from "../operators/windowless.ts";
import type { SortedRoot } from "../sorted-map.ts";
import type { Visit } from "../visit.ts";

/** Both hold encoded events. */
interface Head {
  waiting: HeldEvents<string>;
  versions: HeldEvents<string>;
}

type Packed = [waiting: SortedRoot, versions: SortedRoot];

/** Pairs each left event, once the watermark has reached it, with the version of the right side that held at its time. */
export class AsOfJoinOperator extends Windowless implements Operator<Head> {
  createHead(state: CellStore): Head {
    return this.unpack([[], []], state);
  }

  pack({ waiting, versions }: Head): Packed {
    return [waiting.root, versions.root];
  }

  unpack(packed: unknown, state: CellStore): Head {
    const [waiting, versions] = packed as Packed;
    return {
      waiting: new HeldEvents(state, "keepAll", waiting),
      versions: new HeldEvents(state, "keepLast", versions),
    };
  }

  onElement(visit: Visit<Head>, element: Element): void {
    const { waiting, versions } = visit.state.head;
    if (element.side === 1) versions.hold(element.timestamp, element.text);
    else if (element.timestamp <= visit.watermark) visit.late(element);
    else waiting.hold(element.timestamp, element.text);
  }

  fire(visit: Visit<Head>, clock: Clock, through: number, limit: number): number {
    const { head } = visit.state;
    let fired = 0;
    for (; fired < limit && !visit.isFull && this.nextTimer(head, clock) <= through; fired++) {
      const left = this.#takeNext(head);
      if (!left) continue;
      const version = head.versions.last(left[0] + 1);
      this.emit(visit, left[0], { left: decode(left[1]), right: version ? decode(version[1]) : null });
    }
    return fired;
  }

  skipTimer({ state }: Visit<Head>): SkippedTimer {
    const left = this.#takeNext(state.head);
    return { window: GLOBAL_WINDOW, event: left && decode(left[1]) };
  }

  nextTimer({ waiting, versions }: Head, clock: Clock): number {
    return clock === EVENT_TIME ? Math.min(waiting.dueAt, supersededAt(versions)) : NEVER;
  }

  isEmpty({ waiting, versions }: Head): boolean {
    return waiting.isEmpty && versions.isEmpty;
  }

  /** Takes out the earliest left event, or else the oldest version if no left event can need it any more. */
  #takeNext({ waiting, versions }: Head): [timestamp: number, text: string] | undefined {
    if (waiting.dueAt < supersededAt(versions)) return waiting.release(NEVER);
    versions.release(NEVER);
    return undefined;
  }
}

/** When the oldest version stops holding. The newest never does. */
function supersededAt(versions: HeldEvents<string>): number {
  return versions.first(versions.dueAt + 1)?.[0] ?? NEVER;
}
