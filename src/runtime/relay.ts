import type { Journal } from "../engine/storage/journal.ts";
import { fingerprintOf } from "../pipeline/fingerprint.ts";
import type { Plan } from "../pipeline/plan.ts";
import { decode, encode } from "../support/codec.ts";
import { NEVER, orNull, START_OF_TIME } from "../time/clock.ts";
import type { Layout } from "./actor.ts";
import { BaseCollector, type CollectorMemo, type Heard, type Report, type Standing, type Word } from "./collector.ts";
import { Courier, type Shipment } from "./courier.ts";
import { emptyOutboxMemo, OUTBOX_TABLE, Outbox, type OutboxMemo } from "./outbox.ts";
import { coordinatorOf, unavailable } from "./peers.ts";
import { paceMs } from "./routing.ts";
import { firstTicket, SENDERS_TABLE, Senders } from "./senders.ts";
import type { Host } from "./world.ts";

export interface RelayMemo extends CollectorMemo {
  outbox: OutboxMemo;
}

const RELAY_TABLES = { senders: SENDERS_TABLE, outbox: OUTBOX_TABLE } as const;

type TableName = keyof typeof RELAY_TABLES;
type Entry = [reports: Word[], earliest: number | null];

interface Parts {
  senders: Senders;
  outbox: Outbox;
}

/** Hears from a share of the senders, and passes their progress to the coordinator in bulk. */
export class Relay extends BaseCollector<RelayMemo, TableName, Parts> {
  readonly #courier: Courier;
  #standing: Standing = { watermark: START_OF_TIME, crowded: false };

  constructor(host: Host, plan: Plan, index: number) {
    super(host, plan, index);
    const deliver = async ({ entries }: Shipment) => {
      const decoded = entries.map((entry) => decode<Entry>(entry));
      const earliest = Math.min(...decoded.map(([, time]) => time ?? NEVER));
      this.#standing = await coordinatorOf(host, plan).gather(
        decoded.flatMap(([reports]) => reports),
        earliest,
      );
      return undefined;
    };
    this.#courier = new Courier(
      host,
      { outbox: () => this.parts.outbox, transact: (work) => this.transact(({ outbox }, now) => work(outbox, now)) },
      [{ name: "coordinator", awaited: true, paceMs: paceMs(plan.relays), wants: () => true, deliver }],
    );
  }

  override report(report: Report): Promise<Heard> {
    if (this.parts.outbox.memo.chars >= this.plan.outboxBytes) throw unavailable("the coordinator is out of reach", 5);
    return super.report(report);
  }

  /** When the first wait for a missing `seq` runs out. */
  status(): { gapEndsAt: number } {
    return { gapEndsAt: this.parts.senders.nextGapEndsAt };
  }

  protected get layout(): Layout<RelayMemo, TableName> {
    const emptyMemo = () => ({
      fingerprint: fingerprintOf(this.plan),
      tickets: firstTicket(this.host.now()),
      outbox: emptyOutboxMemo(this.host.randomId()),
    });
    return { tables: RELAY_TABLES, emptyMemo };
  }

  protected assemble({ memo, tables }: Journal<RelayMemo, TableName>): Parts {
    const senders = new Senders(tables.senders, memo, this.plan.watermarks.idleAfterMs);
    return { senders, outbox: new Outbox(memo.outbox, tables.outbox) };
  }

  protected accept({ outbox }: Parts, reports: Word[], earliest: number, now: number): void {
    const dated = reports.map((word) => ({ ...word, heardAt: now }));
    if (dated.length > 0 || earliest !== NEVER) outbox.append(encode([dated, orNull(earliest)] satisfies Entry));
  }

  protected async standingOnce(urgent: boolean): Promise<Standing> {
    if (!urgent) return this.#standing;
    await this.#courier.drain();
    return coordinatorOf(this.host, this.plan).standing();
  }

  protected onAlarm(parts: Parts, now: number): void {
    this.pacer.rang(now);
    this.closeGaps(parts, now);
  }

  protected schedule({ senders, outbox }: Parts, now: number): number {
    return Math.min(this.pacer.pace(senders.nextGapEndsAt), this.#courier.schedule(outbox, now));
  }

  protected dispatch(): void {
    this.#courier.dispatch();
  }
}
