import { EVENT_TIME } from "../../time/clock.ts";
import { Intake } from "../intake/intake.ts";
import type { VisitTimes } from "../intake/waiting-events.ts";
import type { Visit } from "../visit.ts";
import type { Visits } from "../visits.ts";
import { elementsOf, type TakenEvents } from "./taken-events.ts";
import type { UnstoredWindows } from "./unstored-windows.ts";

/** So many of a key's deferred events cannot fill a visit, so they need no check between them. */
const MAX_AT_ONCE = 2048;

export interface Feeding {
  events: TakenEvents;
  /** The clocks that they met. */
  times: VisitTimes;
  now: number;
  /** Goes on with a visit that has fed all of a key's events. */
  afterwards?: (visit: Visit) => void;
  unstored?: UnstoredWindows;
}

/**
 * Brings each key its events in one visit, or fires their window with no operator. If that fails, it is undone and the
 * events alone are tried again. What does not fit in this slice of work waits with its key.
 */
export function feedKeys(visits: Visits, { events, times, now, afterwards, unstored }: Feeding): void {
  const { operator } = visits;
  const intake = new Intake(visits, now, times);
  let [from, to] = [0, 0];
  const addAll = (visit: Visit) => {
    events.feed(operator, visit, from, to);
    afterwards?.(visit);
  };
  const fireUnstored = (visit: Visit) => {
    visits.catchUp(visit, now);
    unstored!.fire(visit);
  };
  const quickWayFor = ({ state }: Visit) => {
    if (!visits.isSliceHalfFull && unstored?.take(from, to, operator.nextTimer(state.head, EVENT_TIME))) {
      return fireUnstored;
    }
    return to - from > MAX_AT_ONCE || visits.isSliceFull ? undefined : addAll;
  };
  visits.prefetch(events.keys);
  for (let place = 0; place < events.keys.length; place++, from = to) {
    const key = events.keys[place]!;
    to = events.keyEnds[place]!;
    const visit = visits.begin(key, now, times);
    // Those that wait are of an earlier window, and go first.
    if (visit.state.waiting) intake.leave(key, elementsOf(events, place));
    else {
      const work = quickWayFor(visit);
      if (!work || visits.attempt(visit, work)) intake.feed(key, events.elementAt, from, to);
    }
  }
}

/** Has all the events wait with their keys. */
export function leaveWithKeys(visits: Visits, { events, times, now }: Feeding): void {
  const intake = new Intake(visits, now, times);
  visits.prefetch(events.keys);
  for (const [place, key] of events.keys.entries()) intake.leave(key, elementsOf(events, place));
}
