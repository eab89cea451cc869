import { answer, createActor, withOwnObject } from "../../durable-objects/roles.ts";
import { socketHandlers } from "../../src/edge/batches/socket-handler.ts";
import { nameOf } from "../../src/protocol/address.ts";
import { Disk } from "../../src/storage/disk.ts";
import { MemoryRows } from "../../src/storage/memory-rows.ts";
import { injected, isInjected } from "./faults.ts";
import { PLATFORM } from "./platform-rules.ts";

const ALARM_RETRY_MS = 2000;

/** A Durable Object: rows and an alarm that last, and an actor that lives until it is evicted. */
export class SimulatedObject {
  alarmAt = null;
  /** What Cloudflare bills. A request is a call or an alarm, and setting the alarm writes a row. */
  usage = { requests: 0, alarms: 0, rowsWritten: 0 };
  #cloud;
  #rows = new MemoryRows();
  #life;
  #alarmVersion = 0;

  constructor(cloud, address) {
    this.#cloud = cloud;
    this.address = address;
    this.name = nameOf(address);
  }

  /** Runs a call, and hands `reply` its answer or an error, once. */
  receive(method, args, reply, definition) {
    const life = this.#wake();
    life.replies.add(reply);
    const settle = (outcome) => life.replies.delete(reply) && reply(outcome);
    answer({ ...this.address, definition }, () => this.#actorOf(life), method, args).then(
      (value) => {
        if (life.process.alive) this.#cloud.onAnswer(this, method, value);
        settle({ value });
      },
      (error) => {
        this.#warn(error);
        settle({ error });
      },
    );
  }

  /** Runs a socket's message, and calls `onReset` if the object is evicted before that is done. */
  receiveMessage(socket, message, onReset) {
    const life = this.#wake(1 / 20);
    const runtime = withOwnObject(life.process.runtime, this.address, () => this.#actorOf(life));
    life.sockets ??= socketHandlers((same) => same)(runtime, this.address);
    const reply = () => onReset();
    life.replies.add(reply);
    life.sockets.receive(socket, message).then(
      () => life.replies.delete(reply),
      (error) => this.#warn(error),
    );
  }

  get storedBytes() {
    const after = (id) => this.#rows.firstId(id + 1, Infinity);
    let bytes = 0;
    for (let id = after(-1); id !== undefined; id = after(id)) bytes += this.#rows.get(id).length;
    return bytes;
  }

  evict() {
    const life = this.#life;
    if (!life) return;
    this.#life = undefined;
    life.process.alive = false;
    for (const reply of life.replies) reply({ error: injected("the object was reset", { retryable: true }) });
    life.replies.clear();
  }

  #wake(requests = 1) {
    this.#life ??= { process: this.#cloud.spawn(this.name), replies: new Set() };
    this.#life.process.calls = 0;
    this.usage.requests += requests;
    this.#cloud.onRequest(this);
    return this.#life;
  }

  #actorOf(life) {
    const { process } = life;
    life.actor ??= createActor(
      {
        ...process.runtime,
        disk: new Disk(this.#rowsFor(process)),
        caches: this.#cloud.caches,
        env: { sleep: process.runtime.sleep },
        isMetered: true,
        fewestDeferred: this.#cloud.fewestDeferred,
        setAlarm: (time) => process.alive && this.#setAlarm(time === null ? time : time - process.aheadMs),
        background: (work) => void work.catch((error) => this.#warn(error)),
        within: (ms, work) =>
          Promise.race([work(), process.runtime.sleep(ms).then(() => Promise.reject(injected("no answer in time")))]),
        warn: (error) => this.#warn(error),
      },
      this.address,
    );
    return life.actor;
  }

  #warn(error) {
    if (!isInjected(error)) this.#cloud.violate(`${this.name} threw ${error?.stack ?? error}`);
  }

  #rowsFor(process) {
    const [cloud, rows] = [this.#cloud, this.#rows];
    const access =
      (fault, work) =>
      (...args) => {
        if (!process.alive || cloud.strikes(fault)) throw injected("storage failed");
        return work(...args);
      };
    return {
      get: access("failedRead", (id) => rows.get(id)),
      firstId: access("failedRead", (from, to) => rows.firstId(from, to)),
      put: access("failedWrite", (id, bytes) => {
        if (bytes.length > PLATFORM.rowBytes) cloud.violate(`${this.name} wrote a row of ${bytes.length} bytes`);
        this.usage.rowsWritten++;
        rows.put(id, bytes);
      }),
      getParts: access("failedRead", (id) => rows.getParts(id)),
      pickParts: access("failedRead", (wanted, take) => rows.pickParts(wanted, take)),
      putParts: access("failedWrite", (id, parts) => {
        this.usage.rowsWritten++;
        rows.putParts(id, parts);
      }),
      delete: access("failedWrite", (from, to) => {
        for (let id = rows.firstId(from, to); id !== undefined; id = rows.firstId(id + 1, to)) this.usage.rowsWritten++;
        rows.delete(from, to);
      }),
      atomically: access("failedWrite", (work) => this.#commit(work)),
    };
  }

  #commit(work) {
    const { alarmAt } = this;
    let outcome: unknown;
    try {
      outcome = this.#rows.atomically(() => {
        const result = work();
        if (this.#cloud.strikes("failedCommit")) throw injected("the commit failed");
        if (!this.#cloud.strikes("crashBeforeCommit")) return result;
        this.evict();
        throw injected("the object was reset");
      });
    } catch (error) {
      if (this.alarmAt !== alarmAt) this.#setAlarm(alarmAt);
      throw error;
    }
    if (this.#cloud.strikes("crashAfterCommit")) this.evict();
    return outcome;
  }

  #setAlarm(time) {
    const { scheduler } = this.#cloud;
    const version = ++this.#alarmVersion;
    this.alarmAt = time;
    this.usage.rowsWritten++;
    if (time === null) return;
    if (!Number.isFinite(time)) this.#cloud.violate(`${this.name} set its alarm to ${time}`);
    const delayMs = Math.max(1, time - scheduler.now) + this.#cloud.delayBy("lateAlarm");
    scheduler.after(delayMs, () => {
      if (version !== this.#alarmVersion) return;
      this.alarmAt = null;
      this.#ring();
      if (this.#cloud.strikes("repeatedAlarm")) scheduler.after(this.#cloud.random.int(0, 3000), () => this.#ring());
    });
  }

  #ring() {
    const life = this.#wake();
    this.usage.alarms++;
    try {
      this.#actorOf(life).alarm();
      if (life.process.alive) return;
    } catch (error) {
      this.#warn(error);
    }
    if (this.alarmAt === null) this.#setAlarm(this.#cloud.scheduler.now + ALARM_RETRY_MS);
  }
}
