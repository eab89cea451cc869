import type { Plan } from "../pipeline/plan.ts";
import type { Table } from "../storage/table.ts";
import { DAY_MS } from "../time/civil.ts";
import { NEVER, START_OF_TIME } from "../time/clock.ts";
import type { Assigner } from "../windows/assigners.ts";
import type { Element } from "./batch.ts";
import type { EngineMemo } from "./memo.ts";
import type { Visits } from "./visits.ts";

/** Event time may run faster than the wall clock, so an id whose window is open is looked at this often at least. */
const LONGEST_RENEWAL_MS = 7 * DAY_MS;

/**
 * The ids that `.deduplicate` has seen, as JSON pairs of key and id. An entry has the wall-clock time until which it is
 * kept in any case, and then, if it also waits for its event's windows, the last millisecond of those.
 */
export class SeenIds {
  readonly #plan: Plan;
  readonly #memo: EngineMemo;
  readonly #table: Table;
  readonly #visits: Visits;
  /** Absent if ids do not wait for windows. */
  readonly #assigner: Assigner | undefined;

  constructor(plan: Plan, memo: EngineMemo, table: Table, visits: Visits) {
    const { operation, deduplicate } = plan;
    const waits = deduplicate?.outlastsWindows && operation.type === "window" && !operation.assigner.isGlobal;
    this.#plan = plan;
    this.#memo = memo;
    this.#table = table;
    this.#visits = visits;
    this.#assigner = waits ? operation.assigner : undefined;
    table.renew = (name, text, now) => this.#keptUntil(JSON.parse(name)[0], text, now);
  }

  /** Notes the event's id, and returns whether it is new. */
  add(key: string, element: Element, timestamp: number, now: number): boolean {
    const name = JSON.stringify([key, element.id]);
    const seen = this.#table.get(name);
    if (seen !== undefined && this.#keptUntil(key, seen, now) > now) return false;
    const until = now + (this.#plan.deduplicate?.withinMs ?? 0);
    const last = this.#assigner && lastMillisecondOf(this.#assigner, timestamp, element);
    this.#table.set(name, 0, last === undefined ? String(until) : `${until} ${last}`, [until]);
    return true;
  }

  /** When to look at the id again. It is forgotten if that has passed. */
  #keptUntil(key: string, text: string, now: number): number {
    const [until, last] = text.split(" ").map(Number) as [number, number?];
    if (until > now || last === undefined || !this.#assigner) return until;
    const openMs = this.#openFor(key, last, now);
    return openMs > 0 ? now + Math.min(Math.max(openMs, DAY_MS), LONGEST_RENEWAL_MS) : until;
  }

  /** How far time must still move for the event's windows to expire, at least. */
  #openFor(key: string, last: number, now: number): number {
    const { time, watermarks } = this.#plan;
    const grows = this.#assigner!.merge !== undefined || this.#assigner!.sessions !== undefined;
    const expired = time.domain === "processing" ? now - 1 : this.#visits.expiredThrough;
    if (watermarks.scope === "pipeline" && (last > expired || !grows)) return last - expired;
    const visit = this.#visits.begin(key, now);
    // A key that has no clock left has no window either.
    const ownMs = visit.state.clock ? last - visit.expiredThrough : 0;
    const [oldest] = grows ? this.#visits.operator.openWindows(visit.state.head, true) : [];
    // The event itself may have yet to reach its key, where later ones may keep its session open.
    const mayBePending = visit.state.waiting !== undefined || (this.#memo.deferred?.dueAt ?? NEVER) <= last;
    this.#visits.discard(visit);
    return Math.max(ownMs, (grows && mayBePending) || (oldest && oldest.start <= last) ? 1 : 0);
  }
}

/** Nothing for an event that has no window, or on which the assigner throws. */
function lastMillisecondOf(assigner: Assigner, timestamp: number, element: Element): number | undefined {
  try {
    const own = assigner.zoning?.assignerIn(assigner.zoning.zoneOf(element.event)) ?? assigner;
    const known = own.grid?.lastEnd(timestamp) ?? own.periods?.at(timestamp).end;
    const windows = known === undefined ? own.assign(timestamp, own.ignoresEvents ? undefined : element.event) : [];
    const end = windows.reduce((latest, window) => Math.max(latest, window.end), known ?? START_OF_TIME);
    return end > START_OF_TIME ? end - 1 : undefined;
  } catch {
    return undefined;
  }
}
