import { END_OF_TIME, NEVER, START_OF_TIME } from "./clock.ts";
import { type DelaySketch, recordDelays } from "./delays.ts";
import { ATTENTIVE_MS, type GeneratorFailure, type Sightings } from "./generator.ts";
import type { WatermarkPolicy } from "./policy.ts";

export type SourceState = "active" | "idle" | "done";

export interface Source {
  id: string;
  state: SourceState;
  watermark: number;
  /** Its largest timestamp. */
  newest: number;
  /** By the wall clock: when it last spoke, and when its watermark last rose. */
  seenAt: number;
  movedAt: number;
  /** It is declared and has yet to speak, so `seenAt` is when the wait for it began. */
  awaited?: true;
  /** Under `maxLag`: it has held the watermark, and goes on holding it as far as that allows. */
  holds?: true;
  /** A custom generator's encoded state, and its next periodic run. */
  generator?: string;
  tickAt?: number;
}

/** What a source has to say. Every value is absolute, so a repeat does no harm. */
export interface Progress extends Partial<Sightings> {
  source: string;
  watermark?: number;
  /** The default is "active". */
  state?: SourceState;
  /** It was held back for a while, and says nothing of whether the source is alive now. */
  belated?: boolean;
  /** Why every event of its batch was refused. Such a batch does not show that the source is working either. */
  refusal?: string;
  /** The source is only expected to speak, and counts as declared from now. */
  awaited?: true;
}

/** The three orders in which sources are looked up: by watermark, by when `tick` has work, and by longest silence. */
export const HOLDS_AT = 0;
export const WAKES_AT = 1;
export const FORGOTTEN_AT = 2;

/** Sources as JSON, by id and by each order above. There may be more of them than fit in memory. */
interface SourceTable {
  get(id: string): string | undefined;
  set(id: string, slot: 0, text: string, times: readonly number[]): void;
  delete(id: string): void;
  first(order: number): { key: string; time: number } | undefined;
  due(order: number, through: number, limit: number): string[];
}

/** What is known of all sources together. */
export interface Frontier {
  watermark: number;
  movedAt: number;
  /** The highest watermark of any source. */
  highest: number;
  active: number;
  known: number;
  /** The declared sources that have been entered. */
  declared: readonly string[];
  /** While time runs on by itself: the watermark less the wall clock. */
  quietOffset: number | null;
  delays: DelaySketch;
  /** The `idleAfter` that the sources are filed by, which a deploy may change. */
  filedForMs?: number;
  /** What a custom generator last threw, until a later batch of that source passes through it. */
  failure?: GeneratorFailure & { source: string };
  /** The last batch that was refused whole, until that source sends a good one or is done. */
  refusal?: { source: string; reason: string; at: number };
}

export function emptyFrontier(): Frontier {
  const [watermark, highest] = [START_OF_TIME, START_OF_TIME];
  return { watermark, highest, movedAt: 0, active: 0, known: 0, declared: [], quietOffset: null, delays: {} };
}

/** How long the source may be silent before it goes idle. */
export function silenceAllowedMs({ idleAfterMs, awaitMs }: WatermarkPolicy, { id, awaited }: Source): number {
  return (awaited && awaitMs?.[id]) ?? idleAfterMs;
}

const SOURCES_PER_SLICE = 1000;

/** The minimum over the sources' watermarks, and each source's life. It does no I/O and reads no clock. */
export class Sources {
  readonly #policy: WatermarkPolicy;
  readonly #table: SourceTable;
  readonly #frontier: Frontier;
  /** The highest watermark of the active sources that this instance has saved. Earlier ones have had their effect. */
  #lead = START_OF_TIME;

  constructor(policy: WatermarkPolicy, table: SourceTable, frontier: Frontier) {
    this.#policy = policy;
    this.#table = table;
    this.#frontier = frontier;
  }

  get(id: string): Source | undefined {
    return JSON.parse(this.#table.get(id) ?? "null") ?? undefined;
  }

  /** Takes in reports that arrived together. */
  report(reports: readonly Progress[], now: number): void {
    this.#runOn(now);
    this.#refile();
    this.#enterDeclared(now);
    for (const progress of reports) this.#apply(progress, now);
    this.#forget(now);
    this.#resumeHolders(now);
    this.#combine(now);
  }

  /** Lets the wall clock act. A silent source's generator runs only while `windowsOpen`, when it can matter. */
  tick(now: number, windowsOpen: boolean): void {
    this.#refile();
    for (const id of this.#table.due(WAKES_AT, now, SOURCES_PER_SLICE)) {
      const source = this.get(id)!;
      if (source.state === "active" && this.idleAt(source) <= now) this.#setState(source, "idle");
      if (source.tickAt !== undefined && source.tickAt <= now) {
        const spokeLately = source.state === "active" && now - source.seenAt < ATTENTIVE_MS;
        if (spokeLately || windowsOpen) this.#generate(source, { timestamps: [] }, now);
        else delete source.tickAt;
      }
      this.#save(source);
    }
    this.#forget(now);
    if (windowsOpen) this.#resumeHolders(now);
    this.#runOn(now);
    this.#combine(now);
  }

  /** Raises the watermark whatever the sources say. Sources that are left behind stop holding it until they catch up. */
  advance(to: number, now: number): void {
    this.#runOn(now);
    this.#raise(to, now);
    this.#frontier.quietOffset = null;
    for (const id of this.#table.due(HOLDS_AT, this.#frontier.watermark - 1, NEVER)) {
      this.#save({ ...this.get(id)!, holds: undefined });
    }
    this.#combine(now);
  }

  /** Forgets a source at once. One that is declared is part of the definition, and stays. */
  erase(id: string, now: number): void {
    if (this.#policy.sources.includes(id)) return;
    this.#runOn(now);
    this.#remove(id);
    if (this.#frontier.refusal?.source === id) delete this.#frontier.refusal;
    this.#combine(now);
  }

  /** Forgets the declared sources. The next report enters those of the policy. */
  dropDeclared(): void {
    for (const id of this.#frontier.declared) if (this.get(id)) this.#remove(id);
    this.#frontier.declared = [];
  }

  /** When `tick` next has work. Forgetting waits for a report. */
  get wakesAt(): number {
    const time = this.#table.first(WAKES_AT)?.time ?? NEVER;
    return time < END_OF_TIME ? time : NEVER;
  }

  /** The source with the lowest watermark of those that hold it. */
  get holder(): Source | undefined {
    const lowest = this.#table.first(HOLDS_AT);
    return lowest && this.get(lowest.key);
  }

  /** The watermark as it stands at `now`, which is ahead of the stored one while time runs on by itself. */
  watermarkAt(now: number): number {
    const { watermark, quietOffset } = this.#frontier;
    return quietOffset === null ? watermark : Math.max(watermark, Math.min(now + quietOffset, END_OF_TIME - 1));
  }

  /** How far the source is ahead of the slowest, which is 0 until both have a watermark. */
  driftOf(id: string): number {
    const slowest = this.#table.first(HOLDS_AT)?.time ?? START_OF_TIME;
    if (slowest === START_OF_TIME) return 0;
    // One that `maxLag` has left behind must not hold the others back in this way instead.
    return Math.max(0, (this.get(id)?.watermark ?? slowest) - Math.max(slowest, this.#frontier.watermark));
  }

  idleAt(source: Source): number {
    return source.seenAt + silenceAllowedMs(this.#policy, source);
  }

  /** Stops the idle clock of a source that has been told to wait. */
  pauseIdleClock(id: string, until: number, now: number): void {
    this.report([{ source: id }], now);
    const source = this.get(id)!;
    source.seenAt = Math.max(source.seenAt, until);
    this.#save(source);
  }

  #enterDeclared(now: number): void {
    const { sources } = this.#policy;
    const { declared } = this.#frontier;
    if (sources.length === declared.length && sources.every((id, index) => id === declared[index])) return;
    for (const id of declared) if (!sources.includes(id) && this.get(id)?.awaited) this.#remove(id);
    for (const id of sources) {
      if (this.get(id)) continue;
      const source: Source = { ...this.#meet(id, now), awaited: true };
      this.#setState(source, "active");
      this.#save(source);
    }
    this.#frontier.declared = sources;
  }

  /** Without this, a deploy that shortens `idleAfter` would not free a watermark that a silent source holds. */
  #refile(): void {
    const idleAfterMs = Math.min(this.#policy.idleAfterMs, END_OF_TIME);
    if (idleAfterMs < (this.#frontier.filedForMs ?? 0)) {
      for (const id of this.#table.due(WAKES_AT, END_OF_TIME, NEVER)) this.#save(this.get(id)!);
    }
    this.#frontier.filedForMs = idleAfterMs;
  }

  /** Past `maxSources`, those that have been silent longest go early, so that they keep no newcomer out. */
  #forget(now: number): void {
    const { forgetAfterMs, maxSources } = this.#policy;
    for (const id of this.#table.due(FORGOTTEN_AT, now - forgetAfterMs, SOURCES_PER_SLICE)) this.#remove(id);
    for (let left = SOURCES_PER_SLICE; left > 0 && this.#frontier.known > maxSources; left--) {
      const oldest = this.#table.first(FORGOTTEN_AT);
      if (!oldest) return;
      this.#remove(oldest.key);
    }
  }

  #remove(id: string): void {
    this.#setState(this.get(id)!, "done");
    this.#table.delete(id);
    this.#frontier.known--;
    if (this.#frontier.failure?.source === id) delete this.#frontier.failure;
  }

  /** A source whose periodic hook has rested, or never run, must not hold the others back for that. */
  #resumeHolders(now: number): void {
    if (!this.#policy.generator?.isPeriodic) return;
    for (let resumed = 0; resumed < SOURCES_PER_SLICE; resumed++) {
      const { holder } = this;
      if (!holder || holder.tickAt !== undefined) return;
      this.#generate(holder, { timestamps: [] }, now);
      this.#save(holder);
    }
  }

  #apply(
    { source: id, watermark, state = "active", belated, refusal, awaited, timestamps, events }: Progress,
    now: number,
  ): void {
    const source = this.get(id) ?? this.#meet(id, now);
    if (refusal !== undefined) this.#frontier.refusal = { source: id, reason: refusal, at: now };
    else if (this.#frontier.refusal?.source === id && (timestamps?.length || state === "done"))
      delete this.#frontier.refusal;
    if (!belated && refusal === undefined) {
      source.seenAt = Math.max(source.seenAt, now);
      source.awaited = awaited;
      this.#setState(source, state);
    }
    if (timestamps) source.newest = recordDelays(this.#frontier.delays, source.newest, timestamps);
    if (timestamps && events) this.#generate(source, { timestamps, events }, now);
    if (watermark !== undefined) this.#raiseSource(source, watermark, now);
    if (source.state === "done") delete source.tickAt;
    this.#save(source);
  }

  #meet(id: string, now: number): Source {
    this.#frontier.known++;
    return { id, state: "idle", watermark: START_OF_TIME, newest: START_OF_TIME, seenAt: now, movedAt: now };
  }

  #generate(source: Source, sightings: Sightings, now: number): void {
    const { generator } = this.#policy;
    delete source.tickAt;
    if (!generator) return;
    const { state, watermark, failure } = generator.run(source.generator, sightings, now);
    source.generator = state;
    if (failure) this.#frontier.failure = { ...failure, source: source.id };
    else if (sightings.events?.length && this.#frontier.failure?.source === source.id) delete this.#frontier.failure;
    this.#raiseSource(source, watermark, now);
    const tickAt = generator.nextRun(now, source);
    if (tickAt !== NEVER) source.tickAt = tickAt;
  }

  #raiseSource(source: Source, watermark: number, now: number): void {
    if (watermark <= source.watermark) return;
    source.watermark = watermark;
    source.movedAt = now;
    this.#frontier.highest = Math.max(this.#frontier.highest, watermark);
  }

  #setState(source: Source, state: SourceState): void {
    this.#frontier.active += Number(state === "active") - Number(source.state === "active");
    source.state = state;
  }

  #save(source: Source): void {
    const active = source.state === "active";
    const limitsLag = this.#policy.maxLagMs !== NEVER;
    const holdsFromBehind = this.#policy.waitsForReturning || (limitsLag && source.holds);
    const holds = active && (source.watermark >= this.#frontier.watermark || holdsFromBehind);
    source.holds = holds && limitsLag ? true : undefined;
    if (active) this.#lead = Math.max(this.#lead, source.watermark);
    this.#table.set(source.id, 0, JSON.stringify(source), [
      holds ? source.watermark : NEVER,
      // One that never goes idle is filed too, so that it can be listed.
      Math.min(active ? Math.min(this.idleAt(source), END_OF_TIME) : NEVER, source.tickAt ?? NEVER),
      active ? NEVER : source.seenAt,
    ]);
  }

  #combine(now: number): void {
    const frontier = this.#frontier;
    this.#raise(this.#lead - this.#policy.maxLagMs, now);
    if (frontier.active > 0) {
      frontier.quietOffset = null;
      this.#raise(this.#table.first(HOLDS_AT)?.time ?? START_OF_TIME, now);
      return;
    }
    this.#raise(frontier.highest, now);
    const canRunOn = this.#policy.whenQuiet === "advance" && Math.abs(frontier.watermark) !== END_OF_TIME;
    frontier.quietOffset = canRunOn ? Math.max(frontier.quietOffset ?? -NEVER, frontier.watermark - now) : null;
  }

  #runOn(now: number): void {
    this.#raise(this.watermarkAt(now), now);
  }

  #raise(watermark: number, now: number): void {
    if (watermark <= this.#frontier.watermark) return;
    this.#frontier.watermark = watermark;
    this.#frontier.movedAt = now;
  }
}
