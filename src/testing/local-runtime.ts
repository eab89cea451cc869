import type { Host } from "../../durable-objects/base/host.ts";
import { type AnyActor, answer, createActor } from "../../durable-objects/roles.ts";
import type { Topology } from "../pipeline/topology.ts";
import { type Address, nameOf } from "../protocol/address.ts";
import { type Answer, emptyNotes, type Runtime } from "../protocol/runtime.ts";
import { createCaches } from "../storage/cache.ts";
import { Disk } from "../storage/disk.ts";
import { MemoryRows } from "../storage/memory-rows.ts";
import { NEVER } from "../time/clock.ts";

interface LocalObject {
  address: Address;
  disk: Disk;
  alarmAt: number;
  actor?: AnyActor;
}

/** Every object in one process, with storage in memory and a clock that moves only when told to. */
export class LocalRuntime implements Runtime {
  readonly topology: Topology;
  readonly notes = emptyNotes();
  readonly #env: unknown;
  readonly #caches = createCaches();
  readonly #objects = new Map<string, LocalObject>();
  readonly #background = new Set<Promise<unknown>>();
  readonly #failures: unknown[] = [];
  #now: number;
  #ids = 0;

  constructor(topology: Topology, now: number, env?: unknown) {
    this.topology = topology;
    this.#now = now;
    this.#env = env;
  }

  now = (): number => this.#now;
  sleep = async (): Promise<void> => {};
  randomId = (): string => `local${this.#ids++}`;

  call = async (address: Address, method: string, args: unknown[]): Promise<Answer> => {
    const object = this.#objectAt(address);
    // Copied both ways, as RPC would.
    return structuredClone(await answer(address, () => this.#actorOf(object), method, structuredClone(args)));
  };

  /** Whether any object has an alarm set. */
  get hasAlarms(): boolean {
    return [...this.#objects.values()].some(({ alarmAt }) => alarmAt !== NEVER);
  }

  /** Moves the clock to `time`, running each alarm on the way at its own time, and waits for all that follows. */
  async runUntil(time: number): Promise<void> {
    for (;;) {
      while (this.#background.size > 0) await Promise.all(this.#background);
      if (this.#failures.length > 0) throw this.#failures.shift();
      const [next] = [...this.#objects.values()]
        .filter(({ alarmAt }) => alarmAt <= time)
        .sort((a, b) => a.alarmAt - b.alarmAt);
      if (!next) break;
      this.#now = Math.max(this.#now, next.alarmAt);
      next.alarmAt = NEVER;
      this.#actorOf(next).alarm();
    }
    this.#now = Math.max(this.#now, time);
  }

  /** Moves the clock at once, as if alarms were late. */
  jumpTo(time: number): void {
    this.#now = Math.max(this.#now, time);
  }

  /** Drops every object's memory, so that the next call must read storage. */
  evict(): void {
    for (const object of this.#objects.values()) object.actor = undefined;
  }

  #objectAt(address: Address): LocalObject {
    const name = nameOf(address);
    if (!this.#objects.has(name))
      this.#objects.set(name, { address, disk: new Disk(new MemoryRows()), alarmAt: NEVER });
    return this.#objects.get(name)!;
  }

  #actorOf(object: LocalObject): AnyActor {
    object.actor ??= createActor(this.#hostOf(object), object.address);
    return object.actor;
  }

  #hostOf(object: LocalObject): Host {
    const { topology, notes, now, sleep, randomId } = this;
    return {
      ...{ topology, notes, now, sleep, randomId },
      call: (address, method, args) => this.call(address, method, args),
      disk: object.disk,
      caches: this.#caches,
      env: this.#env,
      isMetered: false,
      setAlarm(time) {
        object.alarmAt = time ?? NEVER;
      },
      background: (work) => {
        this.#background.add(work);
        void work.finally(() => this.#background.delete(work));
      },
      within: (_ms, work) => work(),
      warn: (error) => void this.#failures.push(error),
    };
  }
}
