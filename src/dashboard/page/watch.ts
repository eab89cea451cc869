import type { Sample } from "../../protocol/sample.ts";
import { request } from "./api.ts";
import type { Scene } from "./scene.ts";
import type { Status } from "./shapes.ts";

const BUSY_PAUSE_MS = 1000;
const CALM_PAUSE_MS = 3000;
const POLLS_UNTIL_CALM = 30;
/** A poll calls every shard. A shard stops sampling after 10 s without one. */
const PAUSE_PER_SHARD_MS = 100;
const MAX_PAUSE_MS = 8000;

/** Keeps a scene up to date while the tab is visible. It polls, as a browser's socket takes a token only in its address. */
export class Watch {
  readonly scene: Scene;
  readonly #report: (error?: unknown) => void;
  #stopped = false;
  #paused = false;
  #calmPolls = 0;
  #asked = false;
  #wake = () => {};

  /** `report` is called after each poll, with its error if it failed. */
  constructor(scene: Scene, report: (error?: unknown) => void) {
    this.scene = scene;
    this.#report = report;
    void this.#run();
  }

  get paused(): boolean {
    return this.#paused;
  }

  set paused(paused: boolean) {
    this.#paused = paused;
    this.refresh();
  }

  /** Polls now, or straight after the poll under way. */
  refresh(): void {
    this.#calmPolls = 0;
    this.#asked = true;
    this.#wake();
  }

  stop(): void {
    this.#stopped = true;
    this.#wake();
  }

  async #run(): Promise<void> {
    while (!this.#stopped) {
      const watching = !this.#paused && !document.hidden;
      this.#asked = false;
      if (watching) {
        this.#calmPolls++;
        const error = await this.#poll().catch((error: unknown) => error);
        if (!this.#stopped) this.#report(error);
      }
      if (this.#asked) continue;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        if (watching) setTimeout(resolve, this.#pauseMs());
      });
    }
  }

  #pauseMs(): number {
    const usual = this.#calmPolls > POLLS_UNTIL_CALM ? CALM_PAUSE_MS : BUSY_PAUSE_MS;
    return Math.min(MAX_PAUSE_MS, Math.max(usual, this.scene.pipeline.shards * PAUSE_PER_SHARD_MS));
  }

  async #poll(): Promise<void> {
    const { scene } = this;
    const path = `/${scene.pipeline.name}`;
    // The status goes first, so that a window that it shows as closed seldom lacks its result.
    const status = await request<Status>(path);
    const sample = await request<Sample>(`${path}/sample`, scene.query);
    scene.status = status;
    scene.take(sample);
    if (sample.events.length + sample.results.items.length > 0) this.#calmPolls = 0;
    if (scene.pipeline.watermarkScope !== "key") return;
    const watermarks = scene.lanes.map(async (key) => {
      const { watermark } = await request<{ watermark: number | null }>(`${path}/windows`, { key: key ?? undefined });
      return [key, watermark] as const;
    });
    scene.keyWatermarks = new Map(await Promise.all(watermarks));
  }
}
