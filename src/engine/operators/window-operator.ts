import type { Timing } from "../../pipeline/items.ts";
import type { Windowing } from "../../pipeline/plan.ts";
import { show } from "../../support/errors.ts";
import { Heap } from "../../support/heap.ts";
import { LIMITS, LimitError } from "../../support/limits.ts";
import { insertSorted } from "../../support/sorted.ts";
import { type Clock, EVENT_TIME, NEVER } from "../../time/clock.ts";
import { fires, purges, type Trigger, type Verdict } from "../../windows/trigger.ts";
import { eventTimeTrigger, processingTimeTrigger } from "../../windows/triggers.ts";
import { compareWindows, isGlobal, maxTimestamp, type Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { ResultRole } from "../output.ts";
import type { Firing, Visit } from "../visit.ts";
import { Accumulated, type Contents, Listed } from "./contents.ts";
import { evaluate } from "./evaluate.ts";
import { Evicted } from "./eviction.ts";
import { MAX_SLICE_CHARS, type Operator } from "./operator.ts";
import {
  checkWindow,
  findPane,
  growLastSession,
  insertPane,
  mergesFor,
  type PackedPane,
  type Pane,
  packPane,
  rareOf,
  removePane,
  unpackPane,
} from "./panes.ts";
import { type RunningTimer, takeTimer } from "./timers.ts";
import { PaneContext } from "./trigger-context.ts";

const VERDICTS = new Set<unknown>([undefined, "continue", "fire", "purge", "fireAndPurge"]);
/** Under `emit("final")` only cleanup fires a window. */
const SILENT: Trigger = { ignoresEvents: true };

/** Flink's window operator: any assigner, trigger and evictor, with each window's contents kept apart. */
export class WindowOperator implements Operator<Pane[]> {
  readonly #windowing: Windowing;
  /** The clock that ends windows. */
  readonly #clock: Clock;
  readonly #latenessMs: number;
  readonly #trigger: Trigger;
  readonly #waitsForEnd: boolean;
  readonly #contents: Contents;

  constructor(windowing: Windowing, clock: Clock) {
    const { trigger, evictor, aggregate, process, emit, latenessMs } = windowing;
    const atEnd = clock === EVENT_TIME ? eventTimeTrigger() : processingTimeTrigger();
    this.#windowing = windowing;
    this.#clock = clock;
    this.#latenessMs = clock === EVENT_TIME ? latenessMs : 0;
    this.#trigger = emit === "final" ? SILENT : (trigger ?? atEnd);
    this.#waitsForEnd = this.#trigger === atEnd;
    if (evictor) this.#contents = new Evicted(evictor, aggregate);
    else this.#contents = aggregate ? new Accumulated(aggregate, process !== undefined) : new Listed(false);
  }

  createHead(): Pane[] {
    return [];
  }

  pack(panes: Pane[]): PackedPane[] {
    return panes.map(packPane);
  }

  unpack(packed: unknown): Pane[] {
    return (packed as PackedPane[]).map(unpackPane);
  }

  onElement(visit: Visit<Pane[]>, element: Element): void {
    const { assigner } = this.#windowing;
    const windows = assigner.assign(element.timestamp, assigner.ignoresEvents ? undefined : element.event);
    if (!Array.isArray(windows)) throw new Error(`an assigner must return an array of windows, not ${show(windows)}`);
    if (windows.length > LIMITS.windowsPerEvent) {
      throw new LimitError(`the event falls in ${windows.length} windows, past the limit of ${LIMITS.windowsPerEvent}`);
    }
    let joined = 0;
    for (const window of windows) {
      const pane = this.#paneFor(visit, checkWindow(window));
      if (!pane) continue;
      joined++;
      this.#add(visit, pane, element);
    }
    if (joined > 0) visit.partlyLate += Number(joined < windows.length);
    else if (this.#clock === EVENT_TIME && element.timestamp <= visit.expiredThrough) visit.late(element);
    else visit.unassigned++;
  }

  fire(visit: Visit<Pane[]>, clock: Clock, through: number, limit: number): number {
    const panes = visit.state.head;
    const queue = new Heap<[time: number, pane: Pane]>((a, b) => a[0] - b[0] || compareWindows(a[1], b[1]));
    const enqueue = (pane: Pane | undefined) => {
      const time = pane ? this.#dueAt(pane, clock) : NEVER;
      if (pane && time <= through) queue.push([time, pane]);
    };
    panes.forEach(enqueue);
    let fired = 0;
    for (let next = queue.pop(); next && fired < limit && visit.emittedChars < MAX_SLICE_CHARS; next = queue.pop()) {
      const [time, pane] = next;
      // Filling can queue a pane twice.
      if (findPane(panes, pane) !== pane || this.#dueAt(pane, clock) !== time) continue;
      fired++;
      this.#onTimer(visit, pane, { clock, time, endless: isGlobal(pane) });
      enqueue(this.#passFillOn(panes, pane, clock, time));
      if (time === this.#cleanupAt(pane, clock)) this.#retire(visit, pane);
      else enqueue(pane);
    }
    return fired;
  }

  skipTimer({ state }: Visit<Pane[]>, clock: Clock): { window: Window; contents: unknown } {
    const time = this.nextTimer(state.head, clock);
    const pane = state.head.find((candidate) => this.#dueAt(candidate, clock) === time)!;
    const contents = this.#contents.salvage(state, pane.held);
    state.headChanged = true;
    takeTimer(pane.timers, clock, time);
    if (time === this.#fillAt(pane, clock)) delete pane.rare?.fills;
    if (time === this.#cleanupAt(pane, clock)) {
      this.#contents.clear(state, pane.held);
      removePane(state.head, pane);
    }
    return { window: pane, contents };
  }

  nextTimer(panes: Pane[], clock: Clock): number {
    let earliest = NEVER;
    for (const pane of panes) earliest = Math.min(earliest, this.#dueAt(pane, clock));
    return earliest;
  }

  isEmpty(panes: Pane[]): boolean {
    return panes.length === 0;
  }

  openWindows(panes: Pane[]): Window[] {
    return panes.filter(({ held }) => held.length > 0);
  }

  countWindows(panes: Pane[]): number {
    return panes.reduce((count, { held }) => count + Number(held.length > 0), 0);
  }

  preview(visit: Visit<Pane[]>, window: Window): void {
    this.#emit(visit, findPane(visit.state.head, window)!, "early", visit.now, false);
  }

  /** The pane that takes an event for this window, after any merging; nothing if it has expired. */
  #paneFor(visit: Visit<Pane[]>, assigned: Window): Pane | undefined {
    const { merge } = this.#windowing.assigner;
    const panes = visit.state.head;
    if (merge === "touching" && this.#waitsForEnd) {
      const grown = growLastSession(panes, assigned);
      if (grown) return grown;
    }
    let window = assigned;
    for (const { windows, into } of merge ? mergesFor(merge, panes, assigned) : []) {
      if (windows.some((part) => compareWindows(part, assigned) === 0)) window = into;
      const parts = new Set([...windows, into].flatMap((part) => findPane(panes, part) ?? []));
      const unchanged = parts.size === 1 && findPane(panes, into);
      if (parts.size > 0 && !unchanged) this.#merge(visit, [...parts].sort(compareWindows), into);
    }
    return this.#hasExpired(visit, window) ? undefined : (findPane(panes, window) ?? insertPane(panes, window));
  }

  #merge(visit: Visit<Pane[]>, parts: readonly Pane[], into: Window): void {
    if (this.#hasExpired(visit, into)) throw new Error("windows cannot merge into one that has already expired");
    const panes = visit.state.head;
    for (const part of parts) removePane(panes, part);
    const pane = insertPane(panes, into);
    const contexts = parts.map((part) => this.#context(visit, part));
    const trigger = this.#trigger;
    trigger.onMerge?.(
      this.#context(visit, pane),
      contexts.map(({ state }) => state),
    );
    for (const context of contexts) trigger.clear?.(context);
    for (const part of parts) {
      this.#contents.merge(visit.state, pane.held, part.held);
      const emitted = part.revision > 0 ? [{ start: part.start, end: part.end }] : part.rare?.replaces;
      if (emitted) rareOf(pane).replaces = [...(pane.rare?.replaces ?? []), ...emitted];
      if (part.rare?.passedOn) rareOf(pane).passedOn = true;
    }
    visit.state.headChanged = true;
  }

  #add(visit: Visit<Pane[]>, pane: Pane, element: Element): void {
    const { timestamp } = element;
    const trigger = this.#trigger;
    visit.state.headChanged = true;
    this.#contents.add(visit.state, pane.held, element);
    if (this.#windowing.fillEmptyMs > 0) this.#fillUntil(pane, timestamp + this.#windowing.fillEmptyMs);
    if (this.#waitsForEnd && !this.#isPast(visit, pane)) {
      // All that the default trigger would do, without making it a context.
      insertSorted(pane.timers[this.#clock], maxTimestamp(pane));
      return;
    }
    const event = trigger.ignoresEvents ? undefined : element.takeEvent();
    const verdict = trigger.onElement?.(event, timestamp, this.#context(visit, pane));
    this.#obey(visit, pane, verdict as Verdict, this.#isPast(visit, pane) ? "late" : "early", timestamp);
  }

  #onTimer(visit: Visit<Pane[]>, pane: Pane, running: RunningTimer): void {
    const { clock, time } = running;
    const isCleanup = time === this.#cleanupAt(pane, clock);
    visit.state.headChanged = true;
    const taken = takeTimer(pane.timers, clock, time);
    if (taken || isCleanup) {
      const hook = clock === EVENT_TIME ? "onEventTime" : "onProcessingTime";
      const verdict = this.#trigger[hook]?.(time, this.#context(visit, pane, { ...running, ...taken }));
      this.#obey(visit, pane, verdict as Verdict, this.#timingOf(visit, pane, running), time);
    }
    const isUnsaidEmpty = time === this.#fillAt(pane, clock) && pane.held.length === 0 && pane.revision === 0;
    if (this.#trigger === SILENT ? isCleanup : isUnsaidEmpty) this.#emit(visit, pane, "onTime", time, false);
  }

  #obey(visit: Visit<Pane[]>, pane: Pane, verdict: Verdict | undefined, timing: Timing, time: number): void {
    if (!VERDICTS.has(verdict)) {
      throw new Error(`a trigger answers "continue", "fire", "purge" or "fireAndPurge", not ${show(verdict)}`);
    }
    if (fires(verdict) && pane.held.length > 0) this.#emit(visit, pane, timing, time, purges(verdict));
    if (!purges(verdict)) return;
    this.#contents.clear(visit.state, pane.held);
    delete pane.rare?.passedOn;
  }

  #emit(visit: Visit<Pane[]>, pane: Pane, timing: Timing, time: number, purging: boolean): void {
    const { process, assigner } = this.#windowing;
    const endless = isGlobal(pane);
    let role: ResultRole = pane.rare?.passedOn ? "update" : "new";
    if (timing === "early" && !purging && !endless) role = "preview";
    const firing: Firing = {
      window: pane,
      timing: endless ? "onTime" : timing,
      revision: pane.revision,
      timestamp: endless ? time : maxTimestamp(pane),
      role,
      replaces: pane.rare?.replaces,
    };
    const variables = assigner.merge ? undefined : (pane.rare?.windowState ?? []);
    const use = (input: unknown) => evaluate(visit, firing, input, process, variables);
    const contents = this.#contents;
    const emitted =
      contents instanceof Evicted
        ? contents.around(visit, pane.held, pane, use)
        : use(contents.read(visit.state, pane.held));
    if (variables?.length) rareOf(pane).windowState = variables;
    if (!emitted) return;
    pane.revision++;
    delete pane.rare?.replaces;
    if (role === "new" && !endless && pane.held.length > 0) rareOf(pane).passedOn = true;
  }

  #retire(visit: Visit<Pane[]>, pane: Pane): void {
    this.#contents.clear(visit.state, pane.held);
    this.#trigger.clear?.(this.#context(visit, pane));
    removePane(visit.state.head, pane);
  }

  #fillUntil(pane: Pane, time: number): void {
    if (time > (pane.rare?.fillUntil ?? -NEVER)) Object.assign(rareOf(pane), { fillUntil: time, fills: true });
  }

  /** At a window's end, opens the next one if it is to be filled, and returns it. */
  #passFillOn(panes: Pane[], pane: Pane, clock: Clock, time: number): Pane | undefined {
    if (time !== this.#fillAt(pane, clock)) return undefined;
    const rare = rareOf(pane);
    delete rare.fills;
    const window = checkWindow(this.#windowing.assigner.next!({ start: pane.start, end: pane.end }));
    if (window.end <= pane.end) throw new Error("an assigner's next window must end later than the one before");
    if (window.start >= rare.fillUntil!) return undefined;
    const next = findPane(panes, window) ?? insertPane(panes, window);
    this.#fillUntil(next, rare.fillUntil!);
    return next;
  }

  #context(visit: Visit, pane: Pane, running?: RunningTimer): PaneContext {
    return new PaneContext(visit, pane, this.#clock === EVENT_TIME && !isGlobal(pane), running);
  }

  #timingOf(visit: Visit, pane: Pane, { clock, time }: RunningTimer): Timing {
    if (clock !== this.#clock) return this.#isPast(visit, pane) ? "late" : "early";
    if (time === maxTimestamp(pane)) return "onTime";
    return time < maxTimestamp(pane) ? "early" : "late";
  }

  #isPast(visit: Visit, window: Window): boolean {
    return this.#clock === EVENT_TIME && maxTimestamp(window) <= visit.watermark;
  }

  #hasExpired(visit: Visit, window: Window): boolean {
    return this.#clock === EVENT_TIME && !isGlobal(window) && maxTimestamp(window) <= visit.expiredThrough;
  }

  #dueAt(pane: Pane, clock: Clock): number {
    return Math.min(pane.timers[clock][0] ?? NEVER, this.#cleanupAt(pane, clock), this.#fillAt(pane, clock));
  }

  #cleanupAt(window: Window, clock: Clock): number {
    return clock === this.#clock && !isGlobal(window) ? maxTimestamp(window) + this.#latenessMs : NEVER;
  }

  #fillAt(pane: Pane, clock: Clock): number {
    return clock === this.#clock && pane.rare?.fills ? maxTimestamp(pane) : NEVER;
  }
}
