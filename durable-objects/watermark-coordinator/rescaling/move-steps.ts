import type { Plan } from "../../../src/pipeline/plan.ts";
import { allCalls, handoverAt, type Remote } from "../../../src/protocol/calls.ts";
import { addressUnder } from "../../../src/protocol/definition.ts";
import {
  type Bequest,
  type HandoverApi,
  holderAt,
  holderCount,
  type Move,
  type Order,
} from "../../../src/protocol/rescale-api.ts";
import type { Runtime } from "../../../src/protocol/runtime.ts";

/** A parcel is one transaction, which batches wait behind. */
const PARCEL_BYTES = 192 * 1024;
const PARCELS_AT_ONCE = 2;

/** The calls that make up one move. All that it remembers can be asked of the objects again. */
export class MoveSteps {
  readonly move: Move;
  readonly #runtime: Runtime;
  readonly #plan: Plan;
  /** By new object. */
  #orders: Map<number, Order> | undefined;
  /** By old object. */
  readonly #owed = new Map<number, string[]>();
  #held: string | undefined;

  constructor(runtime: Runtime, plan: Plan, move: Move) {
    this.#runtime = runtime;
    this.#plan = plan;
    this.move = move;
  }

  /** The only pause: the old objects stop, and then the new ones start. */
  async switchOver(): Promise<void> {
    const { move } = this;
    const all = await this.#each(move.from, (object) => object.freeze(move), true);
    const distinct = new Map(all.flatMap(({ records }) => records).map((record) => [JSON.stringify(record), record]));
    const common: Bequest = {
      records: [...distinct.values()].filter(([kind]) => kind !== "totals"),
      held: [...new Set(all.flatMap(({ held }) => held))],
      fingerprint: Object.assign({}, ...all.map(({ fingerprint }) => fingerprint)),
      quiet: all.some(({ quiet }) => quiet),
      begunAt: Math.max(...all.map(({ begunAt = 0 }) => begunAt)),
    };
    const totals = all.flatMap(({ records }) => records.filter(([kind]) => kind === "totals"));
    const first = { ...common, records: [...common.records, ...totals] };
    await this.#each(move.to, (object, index) => object.open(move, index === 0 ? first : common), true);
  }

  /** Copies a few parcels. Returns whether everything has been copied. */
  async copy(): Promise<boolean> {
    const { epoch, to } = this.move;
    if (!this.#orders) {
      const first = await this.#each(to, (object) => object.nextOrder(epoch));
      this.#orders = new Map(first.flatMap((order) => (order ? [[order.target, order]] : [])));
    }
    const orders = this.#orders;
    await allCalls(
      [...orders.values()].slice(0, PARCELS_AT_ONCE).map(async (order) => {
        const parcel = await handoverAt(this.#runtime, order.address).read(order, PARCEL_BYTES);
        const next = await this.#at(to, order.target).receive(epoch, [parcel]);
        if (next) orders.set(order.target, next);
        else orders.delete(order.target);
      }),
    );
    return orders.size === 0;
  }

  /** Lets new output go to the consumers that have all the old. Returns whether every one has. */
  async releaseOutput(): Promise<boolean> {
    const { epoch, from, to } = this.move;
    await this.#each(from, async (object, index) => {
      if (this.#owed.get(index)?.length !== 0) this.#owed.set(index, await object.owed(epoch));
    });
    const held = [...new Set([...this.#owed.values()].flat())].sort();
    if (JSON.stringify(held) !== this.#held) await this.#each(to, (object) => object.release(epoch, held));
    this.#held = JSON.stringify(held);
    return held.length === 0;
  }

  /** Old copies go first, so that a key is erased only once it has no other. */
  async finish(): Promise<void> {
    const { epoch, from, to } = this.move;
    await this.#each(from, async (object, index) => {
      if (from === 0 || index >= to) await object.finish(epoch);
    });
    await this.#each(to, (object) => object.finish(epoch));
  }

  #each<T>(count: number, step: (object: Remote<HandoverApi>, index: number) => Promise<T>, isStrict = false) {
    return allCalls(Array.from({ length: holderCount(count) }, (_, at) => step(this.#at(count, at, isStrict), at)));
  }

  /** An object with no state yet stores the definition that it runs, so a step that may be its first is strict. */
  #at(count: number, index: number, isStrict = false): Remote<HandoverApi> {
    const address = holderAt(this.#plan.name, this.move.role, count, index);
    return handoverAt(this.#runtime, isStrict ? addressUnder(this.#plan, address.role, index) : address);
  }
}
