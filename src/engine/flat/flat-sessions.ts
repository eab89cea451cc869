import { merged } from "../../aggregates/aggregate.ts";
import { NEVER } from "../../time/clock.ts";
import type { Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { Accumulated } from "../operators/accumulated.ts";
import { checkWindow } from "../operators/assignment.ts";
import type { Visit } from "../visit.ts";
import { FLAT, FlatWindows, type PackedFlat } from "./flat-windows.ts";

interface Session {
  start: number;
  end: number;
  accumulator: unknown;
}

/** A key's sessions, where every event has the same gap. */
export class FlatSessions extends FlatWindows {
  readonly #gapMs: number;
  readonly #accumulated: Accumulated;
  /** In order of time. No two touch. */
  readonly #sessions: Session[];

  constructor(gapMs: number, accumulated: Accumulated, packed: PackedFlat = [FLAT]) {
    super();
    this.#gapMs = gapMs;
    this.#accumulated = accumulated;
    this.#sessions = sessionsIn(packed);
  }

  /** Each session's start, length and accumulator. */
  pack(): PackedFlat {
    const packed: PackedFlat = [FLAT];
    for (const { start, end, accumulator } of this.#sessions) packed.push(start, end - start, accumulator);
    return packed;
  }

  get length(): number {
    return this.#sessions.length;
  }

  get nextEnd(): number {
    return this.#sessions.length > 0 ? this.#sessions[0]!.end : NEVER;
  }

  get openCount(): number {
    return this.#sessions.length;
  }

  openWindows(): Iterable<Window> {
    return this.#sessions;
  }

  add(visit: Visit, element: Element): void {
    const sessions = this.#sessions;
    const { aggregate } = this.#accumulated;
    const { start, end } = checkWindow({ start: element.timestamp, end: element.timestamp + this.#gapMs });
    let at = sessions.length;
    while (at > 0 && sessions[at - 1]!.end >= start) at--;
    if (at === sessions.length || sessions[at]!.start > end) {
      if (end - 1 <= visit.watermark) {
        visit.late(element);
        return;
      }
      sessions.splice(at, 0, { start, end, accumulator: aggregate.createAccumulator() });
    }
    const session = sessions[at]!;
    session.start = Math.min(session.start, start);
    // No session is shorter than the gap, so an event joins two at most.
    if (at + 1 < sessions.length && sessions[at + 1]!.start <= end) {
      const next = sessions.splice(at + 1, 1)[0]!;
      session.end = next.end;
      session.accumulator = merged(aggregate, session.accumulator, next.accumulator);
    }
    const isLast = at === sessions.length - 1;
    do {
      session.accumulator = this.#accumulated.addTo(session.accumulator, element);
      session.end = Math.max(session.end, element.timestamp + this.#gapMs);
    } while (isLast && element.followsWithin(session.start, session.end));
  }

  close(): [Window, unknown] {
    const session = this.#sessions.shift()!;
    return [session, session.accumulator];
  }
}

export function sessionsIn(packed: PackedFlat): Session[] {
  const sessions: Session[] = [];
  for (let at = 1; at < packed.length; at += 3) {
    const start = packed[at] as number;
    sessions.push({ start, end: start + (packed[at + 1] as number), accumulator: packed[at + 2] });
  }
  return sessions;
}
