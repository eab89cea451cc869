import type { Emission } from "../../src/engine/output.ts";
import type { ConsumerStatus } from "../../src/protocol/shard-api.ts";
import { NEVER } from "../../src/time/clock.ts";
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
  wants(entry: string): boolean;
  deliver(pending: PendingDelivery): Promise<DeliveryOutcome | undefined>;
}

/** The object that owns the outbox. */
export interface OutboxOwner {
  parts(): { outbox: Outbox; engine?: { emit(emission: Emission): void } };
  transact(work: (parts: ReturnType<OutboxOwner["parts"]>, now: number) => void): void;
}

const DELIVERY_CHARS = 512 * 1024;
const DELIVERY_ENTRIES = 1000;

/** Sends an outbox to its consumers, each in order and at its own pace, so that a dead one holds up no other. */
export class OutboxSender {
  readonly #owner: OutboxOwner;
  readonly #routes: { consumer: Consumer; task: BackgroundTask }[];

  constructor(host: Host, owner: OutboxOwner, consumers: readonly Consumer[]) {
    this.#owner = owner;
    this.#routes = consumers.map((consumer) => {
      const isDue = () => {
        const position = positionOf(owner.parts().outbox, consumer);
        return position.until !== undefined && (position.trouble?.retryAt ?? 0) <= host.now();
      };
      return {
        consumer,
        task: new BackgroundTask(host, { paceMs: consumer.paceMs, isDue, work: () => this.#send(consumer) }),
      };
    });
  }

  /** In a transaction: fixes each consumer's next delivery, drops what all have taken, and returns when to check again. */
  schedule(outbox: Outbox, now: number): number {
    const positions = this.#routes.map(({ consumer }) => [consumer.name, withNextDelivery(outbox, consumer)] as const);
    outbox.memo.lanes = Object.fromEntries(positions);
    outbox.trim(Math.min(...positions.map(([, position]) => position.cursor)));
    return Math.min(
      ...positions.map(([, position]) => (position.until === undefined ? NEVER : nextAttemptAt(position.trouble, now))),
    );
  }

  dispatch(): void {
    for (const { task } of this.#routes) task.startIfDue();
  }

  /** Resolves once the awaited consumers have all that the outbox holds now. */
  async drain(): Promise<void> {
    const { next, origin } = this.#owner.parts().outbox.memo;
    const lags = (consumer: Consumer) => {
      const outbox = this.#owner.parts().outbox;
      return outbox.memo.origin === origin && positionOf(outbox, consumer).cursor < next;
    };
    const drains = this.#routes.map(async ({ consumer, task }) => {
      try {
        while (consumer.awaited && lags(consumer)) await task.run();
      } catch (error) {
        if (!consumer.isIgnorable?.(error)) throw error;
      }
    });
    await Promise.all(drains);
  }

  status(): ConsumerStatus[] {
    const outbox = this.#owner.parts().outbox;
    return this.#routes.map(({ consumer }) => {
      const { cursor, trouble } = positionOf(outbox, consumer);
      return { name: consumer.name, backlog: outbox.memo.next - cursor, trouble };
    });
  }

  async #send(consumer: Consumer): Promise<void> {
    const outbox = this.#owner.parts().outbox;
    const { origin } = outbox.memo;
    const position = { ...positionOf(outbox, consumer) };
    const { cursor, until } = position;
    if (until === undefined) return this.#owner.transact(() => {});
    const entries = Array.from({ length: until - cursor }, (_, index) => outbox.read(cursor + index));
    const record = (next: (now: number) => ConsumerPosition, setAside?: Emission) =>
      this.#owner.transact(({ outbox: { memo }, engine }, now) => {
        // A reset may have replaced the outbox while the call was under way.
        if (memo.origin === origin) memo.lanes[consumer.name] = next(now);
        if (setAside) engine?.emit(setAside);
      });
    let outcome: DeliveryOutcome | undefined;
    try {
      outcome = await consumer.deliver({ origin, position, entries });
    } catch (error) {
      record((now) => ({ ...position, trouble: afterFailure(position.trouble, error, now) }));
      throw error;
    }
    record(() => (outcome?.resume ? { cursor, until, ...outcome.resume } : { cursor: until }), outcome?.setAside);
  }
}

/** A consumer that a deploy has added starts with whatever is still there. */
function positionOf({ memo }: Outbox, { name }: Consumer): ConsumerPosition {
  return memo.lanes[name] ?? { cursor: memo.first };
}

function withNextDelivery(outbox: Outbox, consumer: Consumer): ConsumerPosition {
  const position = positionOf(outbox, consumer);
  if (position.until !== undefined) return position;
  const { next } = outbox.memo;
  let { cursor } = position;
  while (cursor < next && !consumer.wants(outbox.read(cursor))) cursor++;
  let until = cursor;
  const limit = Math.min(next, cursor + DELIVERY_ENTRIES);
  for (let chars = 0; until < limit && chars < DELIVERY_CHARS; until++) chars += outbox.read(until).length;
  return until > cursor ? { cursor, until } : { cursor };
}
