import type { Plan } from "../../../src/pipeline/plan.ts";
import {
  type ArrivalStatus,
  type Bequest,
  type HandoverApi,
  holderAt,
  type KeyProgress,
  lacking,
  type Move,
  type Order,
  type Parcel,
  rescaling,
} from "../../../src/protocol/rescale-api.ts";
import type { Journal } from "../../../src/storage/journal.ts";
import { type Entry, positionOf, Run } from "../../../src/storage/run.ts";
import { hashText } from "../../../src/support/hash.ts";
import { NEVER } from "../../../src/time/clock.ts";
import type { OutboxMemo } from "../outbox.ts";
import { readParcel, TOP } from "./parcels.ts";
import type { Awaited, MovableMemo, MovableRole, MoveMemo } from "./state.ts";

/** An emptied object goes on refusing for this long: longer than old code runs after a deploy, or a call is under way. */
const EMPTIED_MS = 600_000;

export interface HandoverOwner<Memo extends MovableMemo, Name extends string> {
  plan: Plan;
  index: number;
  journal(): Journal<Memo, Name>;
  transact(work: (now: number) => void): void;
  /** A transaction after which the object is built afresh from its storage. */
  rebuild(work: (now: number) => void): void;
}

/**
 * An object's side of a move. Freezing sets its tables aside whole, so it takes no time. The new objects then start with
 * empty tables, and get each key either in its turn or when a call needs it.
 */
export class Handover<Memo extends MovableMemo & { outbox?: OutboxMemo }, Name extends string> implements HandoverApi {
  readonly #owner: HandoverOwner<Memo, Name>;
  readonly #role: MovableRole<Memo, Name>;

  constructor(owner: HandoverOwner<Memo, Name>, role: MovableRole<Memo, Name>) {
    this.#owner = owner;
    this.#role = role;
  }

  get move(): MoveMemo | undefined {
    return this.#owner.journal().memo.move;
  }

  /** Whether it runs, and has all of its state. */
  get isWhole(): boolean {
    const { move } = this;
    return !move || (move.isOpen && move.awaited.length === 0);
  }

  get status(): ArrivalStatus | undefined {
    const { move } = this;
    if (!move) return undefined;
    const left = move.awaited.reduce((sum, { below }) => sum + below / TOP, 0);
    return { copied: move.isOpen ? 1 - left / move.expected : 0, held: move.held };
  }

  /** Refuses unless the object runs and has these keys, by table. */
  require(keysOf: () => Partial<Record<Name, Iterable<string>>>): void {
    if (this.isWhole) return;
    const move = this.move!;
    if (!move.isOpen) throw rescaling(this.#owner.plan.name);
    const orders = Object.entries<Iterable<string> | undefined>(keysOf()).flatMap(([table, own = []]) => {
      const awaited = move.awaited.filter((each) => each.table === table);
      return awaited.length > 0 ? this.#ordersFor(move, awaited, new Set(own)) : [];
    });
    if (orders.length > 0) throw lacking(orders);
  }

  /** The first entry of the outbox that a consumer may not have yet. */
  heldFrom(consumer: string): number {
    const { move } = this;
    return move?.isOpen && move.held.includes(consumer) ? move.outboxEnd : NEVER;
  }

  freeze(move: Move): Bequest {
    this.#join(move, () => {});
    return this.#during(move.epoch).bequest;
  }

  open(move: Move, bequest: Bequest): void {
    const { index } = this.#owner;
    this.#join(move, (own, journal) => {
      if (own.isOpen) return;
      const sources = this.#role.sourcesOf(move, index);
      const awaited = this.#role.tables.flatMap(([table]) => sources.map((source) => ({ source, table, below: TOP })));
      Object.assign(own, { isOpen: true, held: bequest.held, awaited, expected: awaited.length });
      journal.memo.fingerprint = { ...journal.memo.fingerprint, [`${move.role}s`]: String(move.to) };
      this.#role.inherit(journal, bequest);
    });
  }

  nextOrder(epoch: number): Order | undefined {
    const move = this.#current(epoch);
    return move?.awaited[0] && this.#orderOf(move, move.awaited[0]);
  }

  read(order: Order, maxBytes: number): Parcel {
    const { to, bequest } = this.#during(order.epoch);
    const [, former] = this.#role.tables.find(([live]) => live === order.table)!;
    const isWanted = (run: Run, index: number) =>
      (this.#role.ownerOf(order.table, () => run.keyAt(index), run.hashes[index]!, to) ?? order.target) ===
      order.target;
    const parcel = readParcel(this.#owner.journal().tables[former], order, isWanted, maxBytes);
    return { ...parcel, filing: bequest.filing };
  }

  receive(epoch: number, parcels: Parcel[]): Order | undefined {
    const move = this.#current(epoch);
    if (!move) return undefined;
    this.#owner.transact((now) => {
      for (const parcel of parcels) this.#take(move, parcel, now);
    });
    return this.nextOrder(epoch);
  }

  owed(epoch: number): string[] {
    const move = this.#current(epoch);
    if (!move) return [];
    const stays = this.#role.isHolder(move.to);
    const output = this.#role.output?.();
    const consumers = output?.owedBefore(stays ? move.outboxEnd : NEVER) ?? [];
    if (consumers.length > 0) output?.hurry();
    return consumers;
  }

  release(epoch: number, stillHeld: string[]): void {
    const move = this.#current(epoch);
    if (!move || move.held.every((consumer) => stillHeld.includes(consumer))) return;
    this.#owner.transact(() => {
      move.held = move.held.filter((consumer) => stillHeld.includes(consumer));
    });
  }

  finish(epoch: number): void {
    const move = this.#current(epoch);
    if (!move) return;
    this.#owner.rebuild((now) => {
      const journal = this.#owner.journal();
      const { memo } = journal;
      journal.clear([...this.#role.tables.map(([, former]) => former), "fetched" as Name], now);
      // The coordinator stays, though relays have taken its senders.
      if (!move.isOpen && move.from > 0) memo.deleteAt ??= now + EMPTIED_MS;
      else delete memo.move;
    });
  }

  /** Freezes the object, unless it has for this move. */
  #join(move: Move, then: (own: MoveMemo, journal: Journal<Memo, Name>) => void): void {
    const journal = this.#owner.journal();
    const { memo } = journal;
    const isNext = move.epoch > (memo.epoch ?? 0);
    if (!isNext) this.#during(move.epoch);
    this.#owner.rebuild((now) => {
      if (isNext) {
        const outboxEnd = memo.outbox?.next ?? 0;
        const held = this.#role.output?.().owedBefore(outboxEnd) ?? [];
        const bequest = { ...this.#role.bequeath(journal), held };
        const { role, epoch, from, to } = move;
        memo.move = { role, epoch, from, to, isOpen: false, bequest, outboxEnd, held: [], awaited: [], expected: 0 };
        memo.epoch = epoch;
        delete memo.deleteAt;
        journal.exchange(this.#role.tables, now);
      }
      then(memo.move!, journal);
    });
  }

  #take(move: MoveMemo, parcel: Parcel, now: number): void {
    const awaited = move.awaited.find(({ source, table }) => source === parcel.source && table === parcel.table);
    if (!awaited) return;
    const run = Run.fromBytes(parcel.entries);
    const entries: Entry[] = [];
    for (let index = 0; index < run.count; index++) {
      const entry = run.entryAt(index);
      // A key that is here already may have changed since.
      if (this.#leftOf(awaited, entry.key, entry.hash) > 0) entries.push(entry);
    }
    for (const [key, below] of parcel.keys ?? []) {
      if (below < this.#leftOf(awaited, key, hashText(key))) this.#fetched.set(key, this.#slotOf(awaited), `${below}`);
    }
    if (!parcel.keys) awaited.below = Math.min(awaited.below, parcel.below);
    if (awaited.below === 0) move.awaited.splice(move.awaited.indexOf(awaited), 1);
    this.#role.take(parcel, entries, move, now);
  }

  #ordersFor(move: MoveMemo, awaited: Awaited[], keys: Set<string>): Order[] {
    const wanted = awaited.map((): KeyProgress[] => []);
    for (const key of keys) {
      const hash = hashText(key);
      const owner = this.#role.ownerOf(awaited[0]!.table, () => key, hash, move.from);
      awaited.forEach((each, index) => {
        const left = (owner ?? each.source) === each.source ? this.#leftOf(each, key, hash) : 0;
        if (left > 0) wanted[index]!.push([key, left]);
      });
    }
    const orders = awaited.map((each, index) => ({ ...this.#orderOf(move, each), keys: wanted[index]! }));
    return orders.filter((order) => order.keys.length > 0);
  }

  /** The position below which some of a key may be missing, or 0 once all of it is here. */
  #leftOf(awaited: Awaited, key: string, hash: number): number {
    if (positionOf(hash, 0) >= awaited.below) return 0;
    return Math.min(awaited.below, Number(this.#fetched.get(key, this.#slotOf(awaited)) ?? TOP));
  }

  #slotOf({ source, table }: Awaited): number {
    const { tables } = this.#role;
    return source * tables.length + tables.findIndex(([live]) => live === table);
  }

  #orderOf({ epoch, role, from }: Move, awaited: Awaited): Order {
    const { plan, index } = this.#owner;
    return { ...awaited, epoch, address: holderAt(plan.name, role, from, awaited.source), target: index };
  }

  get #fetched() {
    return this.#owner.journal().tables["fetched" as Name];
  }

  #current(epoch: number): MoveMemo | undefined {
    const { move } = this;
    return move?.epoch === epoch ? move : undefined;
  }

  #during(epoch: number): MoveMemo {
    const move = this.#current(epoch);
    if (!move) throw rescaling(this.#owner.plan.name);
    return move;
  }
}
