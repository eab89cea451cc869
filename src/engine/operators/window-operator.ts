import type { Timing } from "../../pipeline/items.ts";
import type { Windowing } from "../../pipeline/plan.ts";
import { show } from "../../support/errors.ts";
import { LIMITS, LimitError } from "../../support/limits.ts";
import { type Clock, EVENT_TIME, NEVER } from "../../time/clock.ts";
import { inZone } from "../../windows/calendar/zoning.ts";
import { fires, ignoresEvents, purges, type Trigger, type Verdict } from "../../windows/trigger.ts";
import { eventTimeTrigger, processingTimeTrigger } from "../../windows/triggers.ts";
import { compareWindows, isGlobal, maxTimestamp, type Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";
import { isPackedFlat, windowsIn } from "../flat/flat-windows.ts";
import type { ResultRole } from "../output.ts";
import type { SortedRoot } from "../sorted-map.ts";
import type { Firing, Visit } from "../visit.ts";
import { Accumulated } from "./accumulated.ts";
import { checkWindow, growLastSession, mergesFor } from "./assignment.ts";
import type { Contents, Held } from "./contents.ts";
import { evaluate } from "./evaluate.ts";
import { Evicted } from "./eviction.ts";
import { Listed } from "./listed.ts";
import type { WindowsOperator } from "./operator.ts";
import { clearPane, type Format1Pane, type Pane, PaneTimes, paneFromFormat1, rareOf } from "./pane.ts";
import { type PackedPanes, Panes } from "./panes.ts";
import { SessionTails } from "./session-tails.ts";
import { earliestTimer, type RunningTimer, setTimer, takeTimer } from "./timers.ts";
import { PaneContext } from "./trigger-context.ts";

const VERDICTS = new Set<unknown>([undefined, "continue", "fire", "purge", "fireAndPurge"]);
/** Under `emit("final")` only cleanup fires a window. */
const SILENT: Trigger = { ignoresEvents: true };

/** Flink's window operator: any assigner, trigger and evictor, with each window's contents kept apart. */
export class WindowOperator implements WindowsOperator<Panes> {
  readonly #windowing: Windowing;
  /** The clock that ends windows. */
  readonly #clock: Clock;
  readonly #times: PaneTimes;
  readonly #trigger: Trigger;
  readonly #triggerIgnoresEvents: boolean;
  readonly #waitsForEnd: boolean;
  readonly #contents: Contents;
  readonly #tails: SessionTails;

  constructor(windowing: Windowing, clock: Clock, contents?: Contents) {
    const { trigger, evictor, aggregate, process, emit, latenessMs } = windowing;
    const atEnd = clock === EVENT_TIME ? eventTimeTrigger() : processingTimeTrigger();
    this.#windowing = windowing;
    this.#clock = clock;
    this.#times = new PaneTimes(clock, clock === EVENT_TIME ? latenessMs : 0);
    this.#trigger = emit === "final" ? SILENT : (trigger ?? atEnd);
    this.#triggerIgnoresEvents = ignoresEvents(this.#trigger);
    this.#waitsForEnd = this.#trigger === atEnd;
    if (contents) this.#contents = contents;
    else if (evictor) this.#contents = new Evicted(evictor, aggregate);
    else this.#contents = aggregate ? new Accumulated(aggregate, process !== undefined) : new Listed(false);
    this.#tails = new SessionTails(this.#contents, windowing.feedsPipelines === true);
  }

  createHead(state: CellStore): Panes {
    return new Panes(state, this.#times);
  }

  pack(panes: Panes): PackedPanes {
    return panes.pack();
  }

  unpack(stored: unknown, state: CellStore): Panes {
    const packed = stored as PackedPanes | Format1Pane[];
    if (!Array.isArray(packed)) return new Panes(state, this.#times, packed);
    const panes = this.createHead(state);
    if (isPackedFlat(stored)) {
      for (const window of windowsIn(stored)) {
        const pane = panes.open(window);
        pane.held = this.#contents.fromFlat(state, window.contents);
        setTimer(state, pane.timers, this.#clock, maxTimestamp(pane));
      }
      return panes;
    }
    for (const old of packed) {
      const pane = paneFromFormat1(state, this.#contents, old);
      Object.assign(panes.open(pane), pane);
    }
    return panes;
  }

  onElement(visit: Visit<Panes>, element: Element, step?: number): number | undefined {
    const { assigner } = this.#windowing;
    const windows = assigner.assign(element.timestamp, assigner.ignoresEvents ? undefined : element.event);
    if (!Array.isArray(windows)) throw new Error(`an assigner must return an array of windows, not ${show(windows)}`);
    if (windows.length > LIMITS.windowsPerEvent) {
      throw new LimitError(`the event falls in ${windows.length} windows, past the limit of ${LIMITS.windowsPerEvent}`);
    }
    let joined = step ? windows.slice(0, step).filter((window) => !this.#hasExpired(visit, window)).length : 0;
    for (let index = step ?? 0; index < windows.length; index++) {
      if (step !== undefined && index > step && visit.isFullWithOneEvent) return index;
      const pane = this.#paneFor(visit, checkWindow(windows[index]));
      if (!pane) continue;
      joined++;
      this.#add(visit, pane, element);
    }
    if (joined > 0) visit.partlyLate += Number(joined < windows.length);
    else if (this.#clock === EVENT_TIME && element.timestamp <= visit.expiredThrough) visit.late(element);
    else visit.unassigned++;
    return undefined;
  }

  fire(visit: Visit<Panes>, clock: Clock, through: number, limit: number): number {
    const panes = visit.state.head;
    let fired = 0;
    for (; fired < limit && !visit.isFull; fired++) {
      const { time, window } = panes.nextDue(clock);
      if (time > through) break;
      const pane = panes.open(window);
      this.#onTimer(visit, pane, { clock, time, endless: isGlobal(pane) });
      const fill = time === this.#times.fillAt(pane, clock) ? this.#takeFill(pane) : undefined;
      if (time === this.#times.cleanupAt(pane, clock)) {
        this.#trigger.clear?.(this.#context(visit, pane));
        this.#retire(visit, pane);
      }
      if (fill) this.#fillUntil(panes.open(fill.window), fill.until, fill.zone);
    }
    return fired;
  }

  skipTimer(visit: Visit<Panes>, clock: Clock): { window: Window; contents: unknown } {
    const { state } = visit;
    const { time, window } = state.head.nextDue(clock);
    const pane = state.head.open(window);
    const contents = this.#contents.salvage(state, pane.held);
    takeTimer(state, pane.timers, clock, time);
    if (time === this.#times.fillAt(pane, clock)) delete pane.rare?.fills;
    if (time === this.#times.cleanupAt(pane, clock)) this.#retire(visit, pane);
    return { window, contents };
  }

  nextTimer(panes: Panes, clock: Clock): number {
    return panes.nextDue(clock).time;
  }

  isEmpty(panes: Panes): boolean {
    return panes.isEmpty;
  }

  *openWindows(panes: Panes, withPurged = false): Generator<Window> {
    for (const pane of panes.list()) if (withPurged || pane.held.length > 0) yield pane;
  }

  countWindows(panes: Panes): number {
    return panes.countWithEvents();
  }

  preview(visit: Visit<Panes>, window: Window): void {
    this.#emit(visit, visit.state.head.open(window), "early", visit.now, false);
  }

  revise(visit: Visit<Panes>, firstStart: number, lastStart: number): void {
    const { state } = visit;
    const closed: Window[] = [];
    for (const pane of state.head.list(firstStart + 1)) {
      if (pane.start > lastStart || !this.#isPast(visit, pane)) break;
      const isYetToFire = earliestTimer(state, pane.timers, this.#clock) !== NEVER || isUnsaidFill(pane);
      if (pane.start >= firstStart && !isYetToFire) closed.push(pane);
    }
    for (const window of closed) this.#emit(visit, state.head.open(window), "late", visit.now, false);
  }

  /** The pane that takes an event for this window, after any merging; nothing if it has expired. */
  #paneFor(visit: Visit<Panes>, assigned: Window): Pane | undefined {
    const { merge } = this.#windowing.assigner;
    const panes = visit.state.head;
    if (merge === "touching" && this.#waitsForEnd) {
      const grown = growLastSession(panes, assigned);
      if (grown) return grown;
    }
    let window = assigned;
    for (const { windows, into } of merge ? mergesFor(merge, panes, assigned) : []) {
      if (windows.some((part) => compareWindows(part, assigned) === 0)) window = into;
      const existing = inOrderOnce([...windows, into]).filter((part) => panes.has(part));
      const unchanged = existing.length === 1 && panes.has(into);
      if (existing.length > 0 && !unchanged) this.#merge(visit, existing, into);
    }
    return this.#hasExpired(visit, window) ? undefined : panes.open(window);
  }

  #merge(visit: Visit<Panes>, windows: readonly Window[], into: Window): void {
    if (this.#hasExpired(visit, into)) throw new Error("windows cannot merge into one that has already expired");
    const panes = visit.state.head;
    const parts = windows.map((window) => panes.remove(window));
    const pane = panes.open(into);
    const contexts = parts.map((part) => this.#context(visit, part));
    const trigger = this.#trigger;
    trigger.onMerge?.(
      this.#context(visit, pane),
      contexts.map(({ state }) => state),
    );
    for (const context of contexts) trigger.clear?.(context);
    this.#tails.merge(visit, pane, parts);
    for (const part of parts) {
      this.#contents.merge(visit.state, pane.held, part.held);
      const emitted = part.revision > 0 ? [{ start: part.start, end: part.end }] : part.rare?.replaces;
      if (emitted) rareOf(pane).replaces = pane.rare?.replaces?.concat(emitted) ?? emitted;
      if (part.rare?.passedOn) rareOf(pane).passedOn = true;
      clearPane(visit.state, part);
    }
  }

  #add(visit: Visit<Panes>, pane: Pane, element: Element): void {
    const { timestamp } = element;
    const trigger = this.#trigger;
    this.#contents.add(visit.state, pane.held, element);
    this.#tails.add(visit, pane, element);
    const { fillEmptyMs, assigner } = this.#windowing;
    if (fillEmptyMs > 0) this.#fillUntil(pane, timestamp + fillEmptyMs, assigner.zoning?.zoneOf(element.event));
    if (this.#waitsForEnd && !this.#isPast(visit, pane)) {
      // All that the default trigger would do, without making it a context.
      setTimer(visit.state, pane.timers, this.#clock, maxTimestamp(pane));
      return;
    }
    const event = this.#triggerIgnoresEvents ? undefined : element.takeEvent();
    const verdict = trigger.onElement?.(event, timestamp, this.#context(visit, pane));
    this.#obey(visit, pane, verdict as Verdict, this.#isPast(visit, pane) ? "late" : "early", timestamp);
  }

  #onTimer(visit: Visit<Panes>, pane: Pane, running: RunningTimer): void {
    const { clock, time } = running;
    const isCleanup = time === this.#times.cleanupAt(pane, clock);
    const taken = takeTimer(visit.state, pane.timers, clock, time);
    if (taken || isCleanup) {
      const hook = clock === EVENT_TIME ? "onEventTime" : "onProcessingTime";
      const verdict = this.#trigger[hook]?.(time, this.#context(visit, pane, { ...running, ...taken }));
      this.#obey(visit, pane, verdict as Verdict, this.#timingOf(visit, pane, running), time);
    }
    const isUnsaidEmpty = time === this.#times.fillAt(pane, clock) && isUnsaidFill(pane);
    if (this.#trigger === SILENT ? isCleanup : isUnsaidEmpty) this.#emit(visit, pane, "onTime", time, false);
  }

  #obey(visit: Visit<Panes>, pane: Pane, verdict: Verdict | undefined, timing: Timing, time: number): void {
    if (!VERDICTS.has(verdict)) {
      throw new Error(`a trigger answers "continue", "fire", "purge" or "fireAndPurge", not ${show(verdict)}`);
    }
    if (fires(verdict) && pane.held.length > 0) this.#emit(visit, pane, timing, time, purges(verdict));
    if (!purges(verdict)) return;
    this.#contents.clear(visit.state, pane.held);
    this.#tails.clear(visit.state, pane);
    delete pane.rare?.passedOn;
  }

  #emit(visit: Visit<Panes>, pane: Pane, timing: Timing, time: number, purging: boolean): void {
    const { assigner } = this.#windowing;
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
    const tail = role === "update" ? pane.rare?.tail : undefined;
    if (tail) {
      const window = { start: tail.start, end: pane.end };
      this.#evaluate(visit, { ...firing, window, revision: 0, role: "tail", replaces: undefined }, tail.held);
      this.#tails.clear(visit.state, pane);
    }
    const emitted = this.#evaluate(visit, firing, pane.held, variables);
    if (variables?.length) rareOf(pane).windowState = variables;
    if (!emitted) return;
    pane.revision++;
    delete pane.rare?.replaces;
    const hasContents = pane.held.length > 0 || this.#windowing.carriesIn;
    if (role === "new" && !endless && hasContents) rareOf(pane).passedOn = true;
  }

  #evaluate(visit: Visit<Panes>, firing: Firing, held: Held, variables?: SortedRoot): boolean {
    const use = (input: unknown) => evaluate(visit, firing, input, this.#windowing.process, variables);
    const contents = this.#contents;
    return contents instanceof Evicted
      ? contents.around(visit, held, firing.window, use)
      : use(contents.read(visit.state, held));
  }

  #retire({ state }: Visit<Panes>, pane: Pane): void {
    state.head.remove(pane);
    this.#contents.clear(state, pane.held);
    this.#tails.clear(state, pane);
    clearPane(state, pane);
  }

  #fillUntil(pane: Pane, time: number, zone: string | undefined): void {
    if (time <= (pane.rare?.fillUntil ?? -NEVER)) return;
    Object.assign(rareOf(pane), { fillUntil: time, fills: true }, zone && { zone });
  }

  /** At a window's end, says whether the next one is to be filled, and how far filling goes. */
  #takeFill(pane: Pane): { window: Window; until: number; zone?: string } | undefined {
    const rare = rareOf(pane);
    delete rare.fills;
    const window = checkWindow(inZone(this.#windowing.assigner, rare.zone).next!({ start: pane.start, end: pane.end }));
    if (window.end <= pane.end) throw new Error("an assigner's next window must end later than the one before");
    return window.start < rare.fillUntil! ? { window, until: rare.fillUntil!, zone: rare.zone } : undefined;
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
}

/** A window that `fillEmpty` opened, and whose empty result is still to come. */
function isUnsaidFill({ rare, held, revision }: Pane): boolean {
  return rare?.fills === true && held.length === 0 && revision === 0;
}

function inOrderOnce(windows: Window[]): Window[] {
  return windows
    .sort(compareWindows)
    .filter((window, index) => index === 0 || compareWindows(windows[index - 1]!, window) !== 0);
}
