import { serialize } from "node:v8";
import { sharingCalls } from "../../src/ingest/shared-calls.ts";
import { Topology } from "../../src/pipeline/topology.ts";
import { nameOf } from "../../src/protocol/address.ts";
import { createCaches } from "../../src/storage/cache.ts";
import { Scheduler } from "../../src/testing/scheduler.ts";
import { seeded } from "../support/random.ts";
import { injected } from "./faults.ts";
import { SimulatedObject } from "./object.ts";
import { CallGraph, PLATFORM } from "./platform-rules.ts";
import { Rollout } from "./rollout.ts";

export const START = Date.UTC(2026, 0, 1);
const LONGEST_DELAY_MS = 8000;

/** Cloudflare on a seeded clock: objects, the network between them, and the faults of both. */
export class Cloud {
  scheduler = new Scheduler(START);
  objects = new Map();
  violations = [];
  /** Each fault's chance. They can be changed at any time. */
  faults = {};
  /** How often each fault has struck. */
  struck = {};
  /** Each request, and each life of an object, gets a clock that is off by up to this. */
  clockErrorMs = 0;
  /** The smallest batch that a shard defers, if that is not the engine's default. */
  fewestDeferred;
  /** When requests share their calls, if they do. A request that dies takes its shared call with it all the same. */
  sharing;
  /** Set while an operator has stopped the traffic, and the faults with it. It resolves when they go on. */
  stopped;
  /** A definition that does not fit has been deployed, so 409 is no fault. */
  expectsUnfit = false;
  onRequest = (_object) => {};
  onAnswer = (_object, _method, _answer) => {};
  #callGraph = new CallGraph();
  /** By the notes of an isolate. */
  #nextCalls = new WeakMap();
  #rollout;
  #isolates;
  #copiesMessages;
  #ids = 0;

  constructor(pipelines, { seed = 0, caches = createCaches(), isolates = 2, copiesMessages = true } = {}) {
    this.random = seeded(seed);
    this.caches = caches;
    this.#rollout = new Rollout(this, new Topology(pipelines), isolates);
    this.#isolates = isolates;
    this.#copiesMessages = copiesMessages;
  }

  /** The definitions that were deployed last. */
  get topology() {
    return this.#rollout.latest.topology;
  }

  deploy(pipelines, spread) {
    return this.#rollout.deploy(new Topology(pipelines), spread);
  }

  /** Returns the function that lets it go on. */
  stopTraffic() {
    const { promise, resolve } = Promise.withResolvers();
    this.stopped = promise;
    return () => {
      this.stopped = undefined;
      resolve();
    };
  }

  strikes(fault) {
    if (this.stopped || !this.faults[fault] || !this.random.chance(this.faults[fault])) return false;
    this.struck[fault] = (this.struck[fault] ?? 0) + 1;
    return true;
  }

  delayBy(fault) {
    return this.strikes(fault) ? Math.floor(LONGEST_DELAY_MS ** this.random.next()) : 0;
  }

  violate(message) {
    this.violations.push(`at ${this.scheduler.now - START} ms: ${message}`);
  }

  /** Totals over the objects that `counts` accepts. */
  usage(counts = (_object) => true) {
    const total = { requests: 0, alarms: 0, rowsWritten: 0 };
    for (const { usage } of [...this.objects.values()].filter(counts)) {
      for (const meter of Object.keys(total)) total[meter] += usage[meter];
    }
    return total;
  }

  /** Runs `handle` as one request to the Worker, which may die at any point. */
  request(handle) {
    const process = this.spawn();
    return new Promise((resolve, reject) => {
      handle(process.runtime).then(resolve, reject);
      if (!this.strikes("dyingEdge")) return;
      this.scheduler.after(this.random.int(0, 30), () => {
        process.alive = false;
        reject(injected("the edge died"));
      });
    });
  }

  /** Lets time pass until `work` is done, and gives its outcome. The first violation ends it. */
  async finish(work, withinMs = 3_600_000) {
    let done = false;
    const end = () => {
      done = true;
    };
    work.then(end, end);
    await this.runFor(withinMs, () => done);
    if (!done) throw new Error(`the work did not end within ${withinMs} ms`);
    return work;
  }

  async runFor(ms, stops = () => false) {
    await this.scheduler.runUntil(this.scheduler.now + ms, () => stops() || this.violations.length > 0);
    if (this.violations.length > 0) throw new Error(this.violations[0]);
  }

  /** A request, or one life of an object. Once it is dead it sends nothing, and nothing that it awaits resolves. */
  spawn(objectName) {
    const aheadMs = this.clockErrorMs && this.random.int(-this.clockErrorMs, this.clockErrorMs);
    const process = { alive: true, calls: 0, objectName, aheadMs };
    process.runtime = {
      ...this.#rollout.runBy(this.random.int(0, this.#isolates - 1), objectName),
      now: () => this.scheduler.now + aheadMs,
      sleep: (ms) => new Promise((resolve) => this.scheduler.after(ms, () => process.alive && resolve())),
      randomId: () => `r${(this.#ids++).toString(36)}`,
      call: (address, method, args) =>
        new Promise((resolve, reject) => {
          if (!process.alive) return;
          this.#send(process, address, method, this.#copy(args), ({ value, error }) => {
            if (process.alive) error ? reject(error) : resolve(value);
          });
        }),
    };
    if (this.sharing && !objectName) process.runtime = this.#sharingCalls(process.runtime);
    return process;
  }

  #sharingCalls(runtime) {
    if (!this.#nextCalls.has(runtime.notes)) this.#nextCalls.set(runtime.notes, new Map());
    return sharingCalls(runtime, { ...this.sharing, nextCalls: this.#nextCalls.get(runtime.notes), keepAlive() {} });
  }

  #send(process, address, method, args, hear) {
    const object = this.objectAt(address);
    const caller = process.objectName;
    const mistake = caller && this.#callGraph.add(caller, object.name);
    if (mistake) this.violate(mistake);
    if (++process.calls > PLATFORM.callsPerRequest) this.violate(`${caller ?? "the edge"} made too many calls`);
    const travel = (task) => this.scheduler.after(this.random.int(1, 4) + this.delayBy("slowCall"), task);
    const fail = (what, properties = { retryable: this.random.chance(0.8) }) =>
      travel(() => hear({ error: injected(what, properties) }));
    const deliver = (message, reply) =>
      travel(() => {
        if (this.strikes("eviction")) this.random.pick([...this.objects.values()]).evict();
        object.receive(method, message, reply, address.definition);
      });
    const echo = () => {
      const message = this.#copy(args);
      this.scheduler.after(LONGEST_DELAY_MS ** this.random.next(), () => deliver(message, () => {}));
    };
    if (this.strikes("repeatedCall")) echo();
    if (this.strikes("overload")) return fail("overloaded", { overloaded: true });
    if (this.strikes("lostCall")) return fail("the call was lost");
    if (this.strikes("strayCall")) {
      echo();
      return fail("the connection broke");
    }
    deliver(args, ({ value, error }) => {
      if (this.strikes("lostReply")) return fail("the reply was lost");
      const outcome = error ? { error } : { value: this.#copy(value) };
      travel(() => hear(outcome));
    });
  }

  #copy(message) {
    if (!this.#copiesMessages) return message;
    const bytes = serialize(message).length;
    if (bytes > PLATFORM.messageBytes) this.violate(`a message has ${bytes} bytes`);
    return structuredClone(message);
  }

  objectAt(address) {
    const name = nameOf(address);
    if (!this.objects.has(name)) this.objects.set(name, new SimulatedObject(this, address));
    return this.objects.get(name);
  }
}
