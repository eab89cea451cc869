import { type Scale, scaleIn } from "../../../src/pipeline/fingerprint.ts";
import { inputsOf, type Plan } from "../../../src/pipeline/plan.ts";
import { type ListedMove, type Move, type MoveListApi, rescaling } from "../../../src/protocol/rescale-api.ts";
import type { Host } from "../../base/host.ts";
import type { CoordinatorMemo } from "../state.ts";
import { MoveDriver } from "./move-driver.ts";

export interface MoveListOwner {
  memo(): CoordinatorMemo;
  transact(work: (memo: CoordinatorMemo, now: number) => void): void;
}

/** The coordinator's record of how many shards and relays hold the state. It also drives the moves of shards. */
export class MoveList implements MoveListApi {
  readonly driver: MoveDriver;
  readonly #plan: Plan;
  readonly #owner: MoveListOwner;

  constructor(host: Host, plan: Plan, owner: MoveListOwner) {
    this.#plan = plan;
    this.#owner = owner;
    this.driver = new MoveDriver(host, plan, {
      isBusy: () => this.#listed("shard") !== undefined || this.#stored.shards !== plan.shards,
      current: () => this.current("shard"),
      noteOpened: (move) => this.noteOpened(move),
      noteFinished: (move) => this.noteFinished(move),
      reschedule: () => owner.transact(() => {}),
    });
  }

  /** The moves that are under way, and those that a deploy has asked for. */
  get status(): (ListedMove & { error?: string })[] {
    this.driver.dispatch();
    return (["shard", "relay"] as const).flatMap((role) => {
      const [from, to] = [this.#stored[`${role}s`], this.#plan[`${role}s`]];
      const move =
        this.#listed(role) ?? (from === to || !this.#hasState(role) ? undefined : { role, epoch: 0, from, to });
      return move ? { ...move, ...(role === "shard" && { error: this.driver.trouble?.error }) } : [];
    });
  }

  current(role: Move["role"]): ListedMove | undefined {
    // It is a transaction even if it begins nothing, so that no move goes on under a lock.
    this.#owner.transact((memo, now) => {
      const [from, to] = [this.#stored[`${role}s`], this.#plan[`${role}s`]];
      if (this.#listed(role) || from === to) return;
      const epoch = Math.max(Math.floor(now), (memo.lastMove ?? 0) + 1);
      const widest = memo.widest ?? this.#stored;
      memo.lastMove = epoch;
      memo.widest = { ...widest, [`${role}s`]: Math.max(widest[`${role}s`], to) };
      if (this.#hasState(role)) memo.moves = [...(memo.moves ?? []), { role, epoch, from, to }];
      else store(memo, role, to);
    });
    return this.#listed(role);
  }

  noteOpened({ epoch }: Move): void {
    this.#owner.transact((memo) => {
      const move = memo.moves?.find((each) => each.epoch === epoch);
      if (!move) return;
      move.isOpen = true;
      store(memo, move.role, move.to);
    });
  }

  noteFinished({ epoch }: Move): void {
    this.#owner.transact((memo) => {
      memo.moves = memo.moves?.filter((each) => each.epoch !== epoch) ?? [];
      if (memo.moves.length === 0) delete memo.moves;
    });
  }

  requireShards(): void {
    if (this.#hasStarted("shard")) return;
    this.driver.hurry();
    const earlier = this.#listed("shard");
    if (!earlier || earlier.to === this.#plan.shards) throw rescaling(this.#plan.name);
    const detail = `its move to ${earlier.to} shards must end first. If its status shows a sink that holds that up`;
    throw rescaling(this.#plan.name, `${detail}, mend the sink, or deploy ${earlier.to} shards again meanwhile`);
  }

  /** Refuses a caller that would route by other counts. Returns whether the mover must be started first. */
  admit(caller: Scale): boolean {
    const { name, shards, relays } = this.#plan;
    if (caller.shards !== shards || caller.relays !== relays) throw rescaling(name);
    this.requireShards();
    if (!this.#hasStarted("relay") && !this.#hasState("relay")) this.current("relay");
    return !this.#hasStarted("relay");
  }

  /** Only a pipeline that is posted to has senders. */
  #hasState(role: Move["role"]): boolean {
    return role === "shard" || inputsOf(this.#plan).length === 0;
  }

  #hasStarted(role: Move["role"]): boolean {
    const move = this.#listed(role);
    return (!move || move.isOpen === true) && this.#stored[`${role}s`] === this.#plan[`${role}s`];
  }

  #listed(role: Move["role"]): ListedMove | undefined {
    return this.#owner.memo().moves?.find((move) => move.role === role);
  }

  get #stored(): Scale {
    return scaleIn(this.#owner.memo().fingerprint!);
  }
}

function store(memo: CoordinatorMemo, role: Move["role"], count: number): void {
  memo.fingerprint = { ...memo.fingerprint, [`${role}s`]: String(count) };
}
