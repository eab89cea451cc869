import { scaleIn } from "../../../src/pipeline/fingerprint.ts";
import { relayOf } from "../../../src/protocol/key-groups.ts";
import { holderCount, type Move, rescaling } from "../../../src/protocol/rescale-api.ts";
import type { OutboxSender } from "../../base/outbox-sender.ts";
import { Handover, type HandoverOwner } from "../../base/rescaling/handover.ts";
import { type MovableRole, recordOf } from "../../base/rescaling/state.ts";
import { importSenders, ticketsOf } from "../savepoint.ts";
import type { CollectorMemo, CollectorTable } from "../state.ts";

type Owner = HandoverOwner<CollectorMemo, CollectorTable>;

/** A collector's side of a change in the number of relays. */
export class MovingSenders extends Handover<CollectorMemo, CollectorTable> {
  readonly #owner: Owner;
  readonly #isHolder: (count: number) => boolean;

  /** A relay has `output`, and the coordinator has none. */
  constructor(owner: Owner, output?: () => OutboxSender) {
    const isHolder = (count: number) => (output ? owner.index < count : count === 0);
    const role: MovableRole<CollectorMemo, CollectorTable> = {
      tables: [["senders", "formerSenders"]],
      ownerOf: (_table, _key, hash, count) => hash % holderCount(count),
      sourcesOf,
      isHolder,
      bequeath({ memo }) {
        // Finishing those groups changes their senders' records.
        if (memo.unconfirmed?.length) throw rescaling(owner.plan.name);
        return { records: [ticketsOf(memo)] };
      },
      inherit(journal, { records }) {
        for (const record of records) importSenders(journal, record, 0);
      },
      take({ table }, entries) {
        for (const entry of entries) importSenders(owner.journal(), recordOf(table, entry), 0);
      },
      output,
    };
    super(owner, role);
    this.#owner = owner;
    this.#isHolder = isHolder;
  }

  /** Refuses unless the sender's record is here, or would be if it had one. */
  requireSender(name: string): void {
    const { plan, index, journal } = this.#owner;
    const { epoch, fingerprint } = journal().memo;
    if (epoch === undefined) return;
    const { relays } = scaleIn(fingerprint!);
    if (!this.#isHolder(relays) || relayOf(name, holderCount(relays)) !== index) throw rescaling(plan.name);
    this.require(() => ({ senders: [name] }));
  }
}

/** A hash leaves the same remainder by both counts' common divisor. */
function sourcesOf({ from, to }: Move, target: number): number[] {
  const divisor = greatestCommonDivisor(holderCount(from), holderCount(to));
  const all = Array.from({ length: holderCount(from) }, (_, index) => index);
  return all.filter((index) => index % divisor === target % divisor);
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}
