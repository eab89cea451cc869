import { answer, withOwnObject } from "../../../durable-objects/roles.ts";
import type { Plan } from "../../pipeline/plan.ts";
import type { Topology } from "../../pipeline/topology.ts";
import { type Address, nameOf } from "../../protocol/address.ts";
import { socketHolderOf } from "../../protocol/ingest-socket.ts";
import { type Answer, emptyNotes, type Runtime } from "../../protocol/runtime.ts";
import { MESSAGES_A_REQUEST, type Usage } from "../../support/prices.ts";
import type { Scheduler } from "../../testing/scheduler.ts";
import { MeteredObject, type MeteredWorld } from "./metered-object.ts";

/** Every object in one process, on a simulated clock, with Cloudflare's meters running. */
export class MeteredRuntime implements MeteredWorld {
  readonly topology: Topology;
  readonly scheduler: Scheduler;
  readonly notes = emptyNotes();
  readonly usage: Usage = { workerRequests: 0, objectRequests: 0, rowsWritten: 0, rowsRead: 0, duration: 0 };
  readonly failures: unknown[] = [];
  readonly #objects = new Map<string, MeteredObject>();
  #ids = 0;

  constructor(topology: Topology, scheduler: Scheduler) {
    this.topology = topology;
    this.scheduler = scheduler;
  }

  now = (): number => this.scheduler.now;
  sleep = (ms: number): Promise<void> => this.scheduler.sleep(ms);
  randomId = (): string => `cost${this.#ids++}`;
  fail = (error: unknown): void => void this.failures.push(error);

  call = (address: Address, method: string, args: unknown[]): Promise<Answer> => {
    const [object, copied] = [this.#objectAt(address), structuredClone(args)];
    return object.serve(1, async () => structuredClone(await answer(address, () => object.actor, method, copied)));
  };

  /** Runs `work` as a request to the Worker. */
  request<T>(work: (runtime: Runtime) => Promise<T>): Promise<T> {
    this.usage.workerRequests++;
    return work(this);
  }

  /** Runs `work` as a message on the socket of `sender`, in the object that holds the socket. */
  message<T>(plan: Plan, sender: string, work: (runtime: Runtime) => Promise<T>): Promise<T> {
    const address = socketHolderOf(plan, sender);
    const object = this.#objectAt(address);
    return object.serve(1 / MESSAGES_A_REQUEST, () => work(withOwnObject(this, address, () => object.actor)));
  }

  /** A socket opens with a request to the Worker, which passes it to an object. */
  openSocket(): void {
    this.usage.workerRequests++;
    this.usage.objectRequests++;
  }

  #objectAt(address: Address): MeteredObject {
    const name = nameOf(address);
    if (!this.#objects.has(name)) this.#objects.set(name, new MeteredObject(this, address));
    return this.#objects.get(name)!;
  }
}
