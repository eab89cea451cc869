import type { Host } from "../../../durable-objects/base/host.ts";
import { type AnyActor, createActor } from "../../../durable-objects/roles.ts";
import type { Address } from "../../protocol/address.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { ISOLATE_CACHES } from "../../storage/cache.ts";
import { Disk, type Rows } from "../../storage/disk.ts";
import { MemoryRows } from "../../storage/memory-rows.ts";
import { OBJECT_GIGABYTES, type Usage } from "../../support/prices.ts";
import type { Scheduler } from "../../testing/scheduler.ts";

export interface MeteredWorld extends Runtime {
  scheduler: Scheduler;
  usage: Usage;
  fail(error: unknown): void;
}

const HIBERNATES_AFTER_MS = 10_000;
/** Assumed: how long an object stays busy for each call or alarm, its write included. */
const WORK_MS = 10;

/** A Durable Object that counts what it would be billed for. It is billed while it has a call or a timer under way. */
export class MeteredObject {
  readonly #world: MeteredWorld;
  readonly #address: Address;
  readonly #rows = new MemoryRows();
  #actor: AnyActor | undefined;
  #alarms = 0;
  #underWay = 0;
  #changedAt = 0;

  constructor(world: MeteredWorld, address: Address) {
    this.#world = world;
    this.#address = address;
  }

  get actor(): AnyActor {
    this.#actor ??= createActor(this.#host(), this.#address);
    return this.#actor;
  }

  /** Runs a call, an alarm or a socket's message, which counts as so many requests. */
  serve<T>(requests: number, work: () => T | Promise<T>): Promise<T> {
    const { usage, scheduler } = this.#world;
    usage.objectRequests += requests;
    if (this.#underWay === 0 && scheduler.now - this.#changedAt >= HIBERNATES_AFTER_MS) this.#actor = undefined;
    return this.#whileBusy(scheduler.sleep(WORK_MS).then(work));
  }

  #whileBusy<T>(work: Promise<T>): Promise<T> {
    this.#change(1);
    return work.finally(() => this.#change(-1));
  }

  #change(by: number): void {
    const { usage, scheduler } = this.#world;
    if (this.#underWay > 0) usage.duration += (OBJECT_GIGABYTES * (scheduler.now - this.#changedAt)) / 1000;
    this.#underWay += by;
    this.#changedAt = scheduler.now;
  }

  #host(): Host {
    const { topology, notes, now, sleep, randomId, call, fail } = this.#world;
    return {
      ...{ topology, notes, now, randomId, call },
      sleep: (ms) => this.#whileBusy(sleep(ms)),
      disk: new Disk(countedRows(this.#rows, this.#world.usage)),
      caches: ISOLATE_CACHES,
      env: {},
      isMetered: true,
      setAlarm: (time) => this.#setAlarm(time),
      background: (work) => void this.#whileBusy(work).catch(fail),
      within: (_ms, work) => work(),
      warn: fail,
    };
  }

  #setAlarm(time: number | null): void {
    const { usage, scheduler, fail } = this.#world;
    const number = ++this.#alarms;
    usage.rowsWritten++;
    if (time === null) return;
    scheduler.after(Math.max(1, time - scheduler.now), () => {
      if (number === this.#alarms) this.serve(1, () => this.actor.alarm()).catch(fail);
    });
  }
}

function countedRows(rows: Rows, usage: Usage): Rows {
  const read = <T>(found: T) => {
    usage.rowsRead++;
    return found;
  };
  return {
    get: (id) => read(rows.get(id)),
    firstId: (from, to) => read(rows.firstId(from, to)),
    put(id, bytes) {
      usage.rowsWritten++;
      rows.put(id, bytes);
    },
    getParts: (id) => read(rows.getParts(id)),
    pickParts: (wanted, take) => rows.pickParts(wanted, (bytes) => take(read(bytes))),
    putParts(id, parts) {
      usage.rowsWritten++;
      rows.putParts(id, parts);
    },
    delete(from, to) {
      for (let id = rows.firstId(from, to); id !== undefined; id = rows.firstId(id + 1, to)) usage.rowsWritten++;
      rows.delete(from, to);
    },
    atomically: (work) => rows.atomically(work),
  };
}
