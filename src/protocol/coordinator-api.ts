import type { Fingerprint } from "../pipeline/fingerprint.ts";
import type { Frontier, Progress, Source } from "../time/sources.ts";
import type { RetryState } from "./runtime.ts";
import type { BatchId } from "./shard-api.ts";

/** A collector keeps senders' numbers and takes their progress. It is the coordinator itself, or one of its relays. */
export interface CollectorApi {
  /** Reserves a batch's number before any shard sees the batch. */
  claim(sequence: Sequence, arrival: Arrival): Claim;
  report(report: Report): Promise<ReportReply>;
  status(): { gapEndsAt: number };
}

/** The coordinator keeps a watermark for each source, and sends their minimum to the shards. */
export interface CoordinatorApi extends CollectorApi {
  /** Refuses a definition that does not fit the stored state. The first one is stored. */
  verify(fingerprint: Fingerprint): void;
  /** Refuses a source that would be one too many. */
  admitNew(source: string): void;
  /** Also refuses a source that is too far ahead of the others. */
  admit(source: string): void;
  /** A source is about to send, so the watermark stops following the wall clock, and the definition is stored. */
  wake(source: string): CoordinatorState;
  /** Takes progress that is already in order, from a relay or an upstream shard. */
  gather(reports: SourceProgress[], earliest: number): CoordinatorState;
  advance(to: number): CoordinatorState;
  standing(): CoordinatorState;
  status(): CoordinatorStatus;
}

export const RELAY_METHODS: (keyof CollectorApi)[] = ["claim", "report", "status"];
const OWN_METHODS = ["verify", "admitNew", "admit", "wake", "gather", "advance", "standing"] as const;
export const COORDINATOR_METHODS: (keyof CoordinatorApi)[] = [...RELAY_METHODS, ...OWN_METHODS];

export interface Sequence {
  sender: string;
  seq: number;
  /** Of the batch's content. */
  digest: string;
}

/** What decides a batch's timestamps and rejections, beside its content. The first try fixes it, so that every try splits alike. */
export interface Arrival {
  receivedAt: number;
  skewMs: number;
}

export interface Tally {
  late: number;
  setAside: number;
}

/** Says that every shard has taken a numbered batch. */
export interface Finish {
  sequence: Sequence;
  tally: Tally;
  /** Names the request, so that a report that comes twice is not taken for a batch that came twice. */
  attempt?: string;
}

export type Claim =
  | { state: "new" | "resumed"; id: BatchId; arrival: Arrival; overtakes: boolean }
  | { state: "done"; tally: Tally; arrival: Arrival };

/** Progress on its way to the coordinator. */
export interface SourceProgress extends Progress {
  /** The source has been told to wait for this long, and is not idle meanwhile. */
  excusedMs?: number;
  /** When a relay received it. */
  heardAt?: number;
}

/** What the edge reports once every shard has taken a batch. */
export interface Report {
  progress?: SourceProgress;
  /** The earliest event-time timer of the shards that the batch touched. */
  earliest: number;
  finished?: Finish;
  /** Answer only once the coordinator has it. */
  urgent?: boolean;
}

/** What the coordinator tells its callers. */
export interface CoordinatorState {
  watermark: number;
  /** It has as many sources as it may. */
  crowded: boolean;
}

export interface ReportReply extends CoordinatorState {
  /** What came of the batch, if another request finished it first. */
  earlier?: Tally;
}

export interface BroadcastMemo {
  /** The watermark that every shard is known to have. */
  sent: number;
  /** The shards have been told that the watermark follows the wall clock. */
  sentQuiet: boolean;
  /** No event-time timer of the shards is earlier. */
  earliest: number | null;
  trouble?: RetryState;
}

export interface CoordinatorStatus extends Frontier {
  holder: Source | undefined;
  /** The holder first, then as many of the others as the limit allows. */
  sources: Source[];
  broadcast: BroadcastMemo;
  /** When the first wait for a missing `seq` runs out. */
  gapEndsAt: number;
}
