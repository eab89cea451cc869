import type { Plan } from "../../src/pipeline/plan.ts";
import { coordinatorOf, unavailable } from "../../src/protocol/calls.ts";
import type {
  CollectorApi,
  CollectorState,
  Report,
  ReportReply,
  SourceProgress,
  Submission,
  SubmitReply,
} from "../../src/protocol/coordinator-api.ts";
import { paceMs } from "../../src/protocol/key-groups.ts";
import type { Journal } from "../../src/storage/journal.ts";
import { decode, encode } from "../../src/support/codec.ts";
import { NEVER, orNull } from "../../src/time/clock.ts";
import type { Host } from "../base/host.ts";
import { emptyOutboxMemo, Outbox } from "../base/outbox.ts";
import { OutboxSender, type PendingDelivery } from "../base/outbox-sender.ts";
import type { StateSchema } from "../base/state.ts";
import { Collector } from "./collector.ts";
import type { CollectorParts } from "./gathering/owner.ts";
import { relaySavepoint } from "./savepoint.ts";
import { emptyCollectorMemo, RELAY_TABLES, type RelayEntry, type RelayMemo, type RelayTable } from "./state.ts";

const SCHEMA: StateSchema<RelayMemo, RelayTable> = {
  tables: RELAY_TABLES,
  emptyMemo: (host, plan) => ({ ...emptyCollectorMemo(host, plan), outbox: emptyOutboxMemo(host.randomId()) }),
  savepoint: relaySavepoint,
};

interface Parts extends CollectorParts {
  outbox: Outbox;
}

/** Keeps a share of the senders, and passes their progress to the coordinator in bulk. */
export class Relay extends Collector<RelayMemo, RelayTable, Parts> implements CollectorApi {
  protected readonly schema = SCHEMA;
  readonly #sender: OutboxSender;
  #isCrowded = false;

  constructor(host: Host, plan: Plan, index: number) {
    super(host, plan, index);
    const deliver = async ({ entries }: PendingDelivery) => {
      const decoded = entries.map((entry) => decode<RelayEntry>(entry));
      const earliest = Math.min(...decoded.map(([, time]) => time ?? NEVER));
      const reports = decoded.flatMap(([own]) => own);
      this.#isCrowded = (await coordinatorOf(host, plan).gather(reports, earliest)).crowded;
      return undefined;
    };
    const consumer = { name: "coordinator", awaited: true, paceMs: paceMs(plan.relays), wants: () => true, deliver };
    this.#sender = new OutboxSender(host, this.access, [consumer]);
  }

  override submit(submission: Submission): Promise<SubmitReply> {
    this.#requireRoom();
    return super.submit(submission);
  }

  override report(report: Report): Promise<ReportReply> {
    this.#requireRoom();
    return super.report(report);
  }

  protected assemble({ memo, tables }: Journal<RelayMemo, RelayTable>): Parts {
    return { memo, senders: this.sendersOf({ memo, tables }), outbox: new Outbox(memo.outbox, tables.outbox) };
  }

  protected override output(): OutboxSender {
    return this.#sender;
  }

  protected accept({ outbox }: Parts, reports: SourceProgress[], earliest: number, now: number): void {
    const dated = reports.map((report) => ({ ...report, heardAt: now }));
    if (dated.length > 0 || earliest !== NEVER) outbox.append(encode([dated, orNull(earliest)] satisfies RelayEntry));
  }

  protected async stateFor(urgent: boolean): Promise<CollectorState> {
    if (!urgent) return { crowded: this.#isCrowded };
    await this.#sender.drain();
    return coordinatorOf(this.host, this.plan).standing();
  }

  protected async watermarkFor(source: string): Promise<number> {
    return (await coordinatorOf(this.host, this.plan).wake(source)).watermark;
  }

  protected schedule({ senders, outbox }: Parts, now: number): number {
    return Math.min(this.pacer.pace(senders.nextGapEndsAt), this.#sender.schedule(outbox, now));
  }

  protected dispatch(): void {
    this.#sender.dispatch();
  }

  #requireRoom(): void {
    if (this.parts.outbox.memo.chars >= this.plan.outboxBytes) throw unavailable("the coordinator is out of reach", 5);
  }
}
