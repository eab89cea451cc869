import type { Emission } from "../../src/engine/output.ts";
import { outputHeld } from "../../src/protocol/rescale-api.ts";
import type { ConsumerStatus } from "../../src/protocol/shard-api.ts";
import { NEVER } from "../../src/time/clock.ts";
import type { StateAccess } from "./actor.ts";
import { afterFailure, BackgroundTask, nextAttemptAt } from "./background-task.ts";
import type { Host } from "./host.ts";
import type { ConsumerPosition, Outbox } from "./outbox.ts";

/** Outbox entries on their way to one consumer. */
export interface PendingDelivery {
  origin: string;
  /** Its `cursor` is the number of the first entry. */
  position: Readonly<ConsumerPosition>;
  entries: string[];
}

/** What is left to do after a delivery. With no `resume`, all of it is done. */
export interface DeliveryOutcome {
  resume?: { offset: number; span: number };
  setAside?: Emission;
}

export interface Consumer {
  name: string;
  /** Whether `?wait=true` waits for it. */
  awaited: boolean;
  /** Failures that end that wait without failing the request. */
  isIgnorable?(error: unknown): boolean;
  paceMs: number;
  /** How long after one delivery the next waits to fill up, unless a request waits for it. */
  delayMs?(): number;
  /** For a sink: the one stream that it takes. */
  stream?: string;
  /** The first entry that must wait, for output that other objects still have. */
  heldFrom?(): number;
  wants(entry: string): boolean;
  deliver(pending: PendingDelivery): Promise<DeliveryOutcome | undefined>;
}

export type OutboxOwner = StateAccess<{ outbox: Outbox; engine?: { emit(emission: Emission): void } }>;

interface Route {
  consumer: Consumer;
  task: BackgroundTask;
  lastDeliveryAt: number;
}

const DELIVERY_CHARS = 512 * 1024;
const DELIVERY_ENTRIES = 1000;
/** Long enough for another commit to store a delivery's end, and short of the 10 s after which an object hibernates. */
const UNSAVED_DELIVERY_MS = 8000;
/** A backlog of either size waits no longer. */
const FULL = { chars: 128 * 1024, entries: 250 };

/** Sends an outbox to its consumers, each in order and at its own pace, so that a dead one holds up no other. */
export class OutboxSender {
  readonly #host: Host;
  readonly #owner: OutboxOwner;
  readonly #routes: Route[];
  /** A request waits for the entries before this. */
  #awaitedUntil = 0;

  constructor(host: Host, owner: OutboxOwner, consumers: readonly Consumer[]) {
    this.#host = host;
    this.#owner = owner;
    this.#routes = consumers.map((consumer) => {
      const isDue = () => {
        const position = positionOf(owner.parts().outbox, consumer);
        return position.until !== undefined && (position.trouble?.retryAt ?? 0) <= host.now();
      };
      const task = new BackgroundTask(host, { paceMs: consumer.paceMs, isDue, work: () => this.#send(consumer) });
      return { consumer, task, lastDeliveryAt: Number.NEGATIVE_INFINITY };
    });
  }

  /** In a transaction: fixes each consumer's next delivery, drops what all have taken, and returns when to check again. */
  schedule(outbox: Outbox, now: number): number {
    const plans = this.#routes.map((route) => ({ name: route.consumer.name, ...this.#plan(outbox, route, now) }));
    outbox.memo.lanes = Object.fromEntries(plans.map(({ name, position }) => [name, position]));
    outbox.trim(Math.min(...plans.map(({ position }) => position.cursor)));
    return Math.min(...plans.map(({ checkAt }) => checkAt));
  }

  /** In a transaction: keeps only what failing sinks are owed of the entries that every other consumer has taken. */
  thin(outbox: Outbox, keepOnly: (entry: string, streams: string[]) => string | undefined): void {
    const all = this.#routes.map(({ consumer }) => ({ stream: consumer.stream, ...positionOf(outbox, consumer) }));
    const failing = all.filter(({ stream, trouble }) => stream !== undefined && trouble);
    if (failing.length === 0) return;
    const limit = Math.min(...all.filter((each) => !failing.includes(each)).map(({ cursor }) => cursor));
    outbox.thin(limit, (entry, number) =>
      keepOnly(
        entry,
        failing.flatMap(({ stream, cursor }) => (cursor <= number ? [stream!] : [])),
      ),
    );
  }

  dispatch(): void {
    for (const { task } of this.#routes) task.startIfDue();
  }

  /** Sends all that the outbox holds now, and resolves once the awaited consumers have it. */
  async drain(isAwaited = (consumer: Consumer) => consumer.awaited): Promise<void> {
    const { next, origin } = this.#owner.parts().outbox.memo;
    const lags = (consumer: Consumer) => {
      const outbox = this.#owner.parts().outbox;
      return outbox.memo.origin === origin && positionOf(outbox, consumer).cursor < next;
    };
    this.hurry();
    const drains = this.#routes.map(async ({ consumer, task }) => {
      try {
        while (isAwaited(consumer) && lags(consumer)) {
          if ((consumer.heldFrom?.() ?? NEVER) < next) throw outputHeld(consumer.name);
          await task.run();
        }
      } catch (error) {
        if (!consumer.isIgnorable?.(error)) throw error;
      }
    });
    await Promise.all(drains);
  }

  /** What the outbox holds now waits no longer for more. */
  hurry(): void {
    const { next } = this.#owner.parts().outbox.memo;
    this.#awaitedUntil = next;
    if (this.owedBefore(next).length > 0) this.#owner.transact(() => {});
  }

  /** The consumers that have yet to take an entry before `end`. */
  owedBefore(end: number): string[] {
    const { outbox } = this.#owner.parts();
    const isOwed = ({ consumer }: Route) => positionOf(outbox, consumer).cursor < Math.min(end, outbox.memo.next);
    return this.#routes.filter(isOwed).map(({ consumer }) => consumer.name);
  }

  status(): ConsumerStatus[] {
    const outbox = this.#owner.parts().outbox;
    return this.#routes.map(({ consumer }) => {
      const { cursor, trouble } = positionOf(outbox, consumer);
      return { name: consumer.name, backlog: outbox.memo.next - cursor, trouble };
    });
  }

  #plan(outbox: Outbox, route: Route, now: number): { position: ConsumerPosition; checkAt: number } {
    const { consumer } = route;
    const watchdogMs = consumer.stream === undefined ? UNSAVED_DELIVERY_MS : undefined;
    const position = positionOf(outbox, consumer);
    if (position.until !== undefined) return { position, checkAt: nextAttemptAt(position.trouble, now, watchdogMs) };
    const { next, chars } = outbox.memo;
    const cursor = firstWanted(outbox, consumer, position.cursor);
    const limit = Math.min(next, consumer.heldFrom?.() ?? NEVER);
    if (cursor >= limit) return { position: { cursor }, checkAt: NEVER };
    const mayWait =
      this.#host.isMetered && cursor >= this.#awaitedUntil && next - cursor < FULL.entries && chars < FULL.chars;
    const dueAt = route.lastDeliveryAt + (consumer.delayMs?.() ?? 0);
    if (mayWait && dueAt > now) return { position: { cursor }, checkAt: dueAt };
    route.lastDeliveryAt = now;
    return {
      position: { cursor, until: endOfDelivery(outbox, cursor, limit) },
      checkAt: nextAttemptAt(undefined, now, watchdogMs),
    };
  }

  async #send(consumer: Consumer): Promise<void> {
    // A delivery's bounds are stored before its first try.
    this.#owner.save();
    const outbox = this.#owner.parts().outbox;
    const { origin } = outbox.memo;
    const position = { ...positionOf(outbox, consumer) };
    const { cursor, until } = position;
    if (until === undefined) return this.#owner.transact(() => {});
    const record = (how: "transact" | "amend", next: (now: number) => ConsumerPosition, setAside?: Emission) =>
      this.#owner[how](({ outbox: { memo }, engine }, now) => {
        // A reset may have replaced the outbox while the call was under way.
        if (memo.origin === origin) memo.lanes[consumer.name] = next(now);
        if (setAside) engine?.emit(setAside);
      });
    const entries = outbox.between(cursor, until);
    let outcome: DeliveryOutcome | undefined;
    try {
      outcome = await consumer.deliver({ origin, position, entries });
    } catch (error) {
      // Shards that failed together must not all come back together. Under a manual clock, retries keep exact times.
      const seed = this.#host.isMetered ? `${origin} ${consumer.name} ${cursor}` : undefined;
      record("transact", (now) => ({ ...position, trouble: afterFailure(position.trouble, error, now, seed) }));
      throw error;
    }
    // The refused item may have been erased meanwhile, and must not come back. Another try will tell.
    if (outcome?.setAside && this.#owner.parts().outbox.between(cursor, until).join() !== entries.join()) return;
    // Another object knows a repeat, so that it went well can wait for the next commit. A sink may not.
    const next = outcome?.resume ? { cursor, until, ...outcome.resume, stream: consumer.stream } : { cursor: until };
    record(consumer.stream === undefined ? "amend" : "transact", () => next, outcome?.setAside);
  }
}

/** A consumer that a deploy has added starts with whatever is still there. */
function positionOf({ memo }: Outbox, { name }: Consumer): ConsumerPosition {
  return memo.lanes[name] ?? { cursor: memo.first };
}

function firstWanted(outbox: Outbox, consumer: Consumer, from: number): number {
  let number = from;
  for (; number < outbox.memo.next; number = outbox.after(number)) {
    const entry = outbox.read(number);
    if (entry !== undefined && consumer.wants(entry)) break;
  }
  return number;
}

function endOfDelivery(outbox: Outbox, from: number, limit: number): number {
  let [until, entries, chars] = [from, 0, 0];
  for (; until < limit && entries++ < DELIVERY_ENTRIES && chars < DELIVERY_CHARS; until = outbox.after(until)) {
    chars += outbox.read(until)?.length ?? 0;
  }
  return until;
}
