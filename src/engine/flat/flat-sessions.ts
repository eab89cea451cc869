import { merged } from "../../aggregates/aggregate.ts";
import type { Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { Accumulated } from "../operators/accumulated.ts";
import { checkWindow } from "../operators/assignment.ts";
import type { Visit } from "../visit.ts";
import { FLAT, ListedWindows, MAX_LISTED, type PackedFlat } from "./flat-windows.ts";

/** A key's sessions, each with its accumulator, where every event has the same gap. */
export class FlatSessions extends ListedWindows<unknown> {
  readonly #gapMs: number;
  readonly #accumulated: Accumulated;

  constructor(gapMs: number, accumulated: Accumulated, packed: PackedFlat = [FLAT]) {
    super(packed);
    this.#gapMs = gapMs;
    this.#accumulated = accumulated;
  }

  add(visit: Visit, element: Element): boolean {
    const sessions = this.windows;
    if (sessions.length >= MAX_LISTED) return false;
    const { aggregate } = this.#accumulated;
    const { start, end } = checkWindow({ start: element.timestamp, end: element.timestamp + this.#gapMs });
    let at = sessions.length;
    while (at > 0 && sessions[at - 1]!.end >= start) at--;
    if (at === sessions.length || sessions[at]!.start > end) {
      if (end - 1 <= visit.watermark) {
        visit.late(element);
        return true;
      }
      sessions.splice(at, 0, { start, end, contents: aggregate.createAccumulator() });
    }
    const session = sessions[at]!;
    session.start = Math.min(session.start, start);
    // No session is shorter than the gap, so an event joins two at most.
    if (at + 1 < sessions.length && sessions[at + 1]!.start <= end) {
      const next = sessions.splice(at + 1, 1)[0]!;
      session.end = next.end;
      session.contents = merged(aggregate, session.contents, next.contents);
    }
    const isLast = at === sessions.length - 1;
    do {
      session.contents = this.#accumulated.addTo(session.contents, element);
      session.end = Math.max(session.end, element.timestamp + this.#gapMs);
    } while (isLast && element.followsWithin(session.start, session.end));
    return true;
  }

  close(): [Window, unknown] {
    const session = this.windows.shift()!;
    return [session, this.#accumulated.aggregate.getResult(session.contents)];
  }
}
