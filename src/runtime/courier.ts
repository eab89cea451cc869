import type { Emission } from "../engine/output.ts";
import { NEVER } from "../time/clock.ts";
import { checkAt, Errand, worsen } from "./errand.ts";
import type { Lane, Outbox } from "./outbox.ts";
import type { Host } from "./world.ts";

/** Outbox entries on their way to one consumer. */
export interface Shipment {
  origin: string;
  /** Its `cursor` is the number of the first entry. */
  lane: Readonly<Lane>;
  entries: string[];
}

/** What is left to do after a delivery. With no `resume`, the whole shipment is done. */
export interface Handover {
  resume?: { offset: number; span: number };
  setAside?: Emission;
}

export interface Consumer {
  name: string;
  /** Whether `?wait=true` waits for it. */
  awaited: boolean;
  /** Failures that end that wait, and are not the waiter's concern. */
  excuses?(error: unknown): boolean;
  paceMs: number;
  wants(entry: string): boolean;
  deliver(shipment: Shipment): Promise<Handover | undefined>;
}

/** The object that owns the outbox. */
export interface Depot {
  outbox(): Outbox;
  transact(work: (outbox: Outbox, now: number) => void, setAside?: Emission): void;
}

export interface LaneStatus {
  name: string;
  /** Outbox entries that it has yet to take. */
  backlog: number;
  trouble?: Lane["trouble"];
}

const SHIPMENT_CHARS = 512 * 1024;
const SHIPMENT_ENTRIES = 1000;

/** Carries an outbox to its consumers, each in order and at its own pace, so that a dead one holds up no other. */
export class Courier {
  readonly #depot: Depot;
  readonly #routes: { consumer: Consumer; errand: Errand }[];

  constructor(host: Host, depot: Depot, consumers: readonly Consumer[]) {
    this.#depot = depot;
    this.#routes = consumers.map((consumer) => {
      const isDue = () => {
        const lane = laneOf(depot.outbox(), consumer);
        return lane.until !== undefined && (lane.trouble?.retryAt ?? 0) <= host.now();
      };
      return {
        consumer,
        errand: new Errand(host, { paceMs: consumer.paceMs, isDue, work: () => this.#ship(consumer) }),
      };
    });
  }

  /** In a transaction: fixes each lane's next shipment, drops what all have taken, and says when to look again. */
  schedule(outbox: Outbox, now: number): number {
    const lanes = this.#routes.map(({ consumer }) => [consumer.name, load(outbox, consumer)] as const);
    outbox.memo.lanes = Object.fromEntries(lanes);
    outbox.trim(Math.min(...lanes.map(([, lane]) => lane.cursor)));
    return Math.min(...lanes.map(([, lane]) => (lane.until === undefined ? NEVER : checkAt(lane.trouble, now))));
  }

  dispatch(): void {
    for (const { errand } of this.#routes) errand.nudge();
  }

  /** Resolves once the awaited consumers have all that the outbox holds now. */
  async drain(): Promise<void> {
    const { next, origin } = this.#depot.outbox().memo;
    const lags = (consumer: Consumer) => {
      const outbox = this.#depot.outbox();
      return outbox.memo.origin === origin && laneOf(outbox, consumer).cursor < next;
    };
    const drains = this.#routes.map(async ({ consumer, errand }) => {
      try {
        while (consumer.awaited && lags(consumer)) await errand.run();
      } catch (error) {
        if (!consumer.excuses?.(error)) throw error;
      }
    });
    await Promise.all(drains);
  }

  status(): LaneStatus[] {
    const outbox = this.#depot.outbox();
    return this.#routes.map(({ consumer }) => {
      const { cursor, trouble } = laneOf(outbox, consumer);
      return { name: consumer.name, backlog: outbox.memo.next - cursor, trouble };
    });
  }

  async #ship(consumer: Consumer): Promise<void> {
    const outbox = this.#depot.outbox();
    const { origin } = outbox.memo;
    const lane = { ...laneOf(outbox, consumer) };
    const { cursor, until } = lane;
    if (until === undefined) return this.#depot.transact(() => {});
    const entries = Array.from({ length: until - cursor }, (_, index) => outbox.read(cursor + index));
    const record = (next: (now: number) => Lane, setAside?: Emission) =>
      this.#depot.transact(({ memo }, now) => {
        // A reset may have replaced the outbox while the call was under way.
        if (memo.origin === origin) memo.lanes[consumer.name] = next(now);
      }, setAside);
    let handover: Handover | undefined;
    try {
      handover = await consumer.deliver({ origin, lane, entries });
    } catch (error) {
      record((now) => ({ ...lane, trouble: worsen(lane.trouble, error, now) }));
      throw error;
    }
    record(() => (handover?.resume ? { cursor, until, ...handover.resume } : { cursor: until }), handover?.setAside);
  }
}

/** A consumer that a deploy has added starts with whatever is still there. */
function laneOf({ memo }: Outbox, { name }: Consumer): Lane {
  return memo.lanes[name] ?? { cursor: memo.first };
}

function load(outbox: Outbox, consumer: Consumer): Lane {
  const lane = laneOf(outbox, consumer);
  if (lane.until !== undefined) return lane;
  const { next } = outbox.memo;
  let { cursor } = lane;
  while (cursor < next && !consumer.wants(outbox.read(cursor))) cursor++;
  let until = cursor;
  const limit = Math.min(next, cursor + SHIPMENT_ENTRIES);
  for (let chars = 0; until < limit && chars < SHIPMENT_CHARS; until++) chars += outbox.read(until).length;
  return until > cursor ? { cursor, until } : { cursor };
}
