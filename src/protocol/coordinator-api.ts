import type { Culprit } from "../engine/culprits.ts";
import type { Fingerprint } from "../pipeline/fingerprint.ts";
import { encode } from "../support/codec.ts";
import type { Frontier, Progress, Source } from "../time/sources.ts";
import type { GroupedSize } from "./batch-sizes.ts";
import type { ArrivalStatus, ListedMove } from "./rescale-api.ts";
import type { RetryState } from "./retry-state.ts";
import type { Answer } from "./runtime.ts";
import type { BatchId } from "./shard-api.ts";
import type { Delivery } from "./shares.ts";
import type { Tally } from "./tally.ts";

/** A collector keeps senders' numbers and takes their progress. It is the coordinator itself, or one of its relays. */
export interface CollectorApi {
  /** Does for a batch all that `claim`, the shards' `take` and `report` do, together with other batches. */
  submit(submission: Submission): Promise<SubmitReply>;
  /** The same for the batches of several requests. Each has its own reply or refusal. */
  submitAll(submissions: Submission[]): Promise<Answer[]>;
  /** Reserves a batch's number before any shard sees the batch. */
  claim(sequence: Sequence, arrival: Arrival): Claim;
  report(report: Report): Promise<ReportReply>;
  status(): CollectorStatus;
}

export interface CollectorStatus {
  /** When the first wait for a missing `seq` runs out. */
  gapEndsAt: number;
  /** Senders that last spoke at this time or before may have been dropped for room. */
  forgottenThrough?: number;
  load?: { storedBytes: number; callsPerSecond: number };
  arrival?: ArrivalStatus;
}

/** The coordinator keeps a watermark for each source, and sends their minimum to the shards. */
export interface CoordinatorApi extends CollectorApi {
  /** Refuses a definition that does not fit the stored state. The first one is stored. True asks for the mover. */
  verify(fingerprint: Fingerprint): boolean;
  /** Refuses a source that would be one too many. */
  admitNew(source: string): void;
  /** Also refuses a source that is too far ahead of the others. */
  admit(source: string): void;
  /** A source is about to send, so the watermark stops following the wall clock, and the definition is stored. */
  wake(source: string): CoordinatorState;
  /** Takes progress that is already in order, from a relay or an upstream shard. */
  gather(reports: SourceProgress[], earliest: number): CoordinatorState;
  advance(to: number): CoordinatorState;
  /** Removes all trace of a source, unless it is declared. */
  forgetSource(source: string): void;
  standing(): CoordinatorState;
  status(): CoordinatorStatus;
}

export const RELAY_METHODS: (keyof CollectorApi)[] = ["submit", "submitAll", "claim", "report", "status"];
const OWN_METHODS = ["verify", "admitNew", "admit", "wake", "gather", "advance", "forgetSource", "standing"] as const;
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
  /** What `.enrich` may read. */
  request?: RequestFacts;
}

export interface RequestFacts {
  headers: Record<string, string>;
  cf: Record<string, unknown> | undefined;
  source: string;
  sender: string | undefined;
}

export function isSameArrival(a: Arrival, b: Arrival): boolean {
  if (a === b) return true;
  return a.receivedAt === b.receivedAt && a.skewMs === b.skewMs && encode(a.request) === encode(b.request);
}

/** A small or medium batch, split by shard. It has a `sequence`, or else an `id` of the edge's making. */
export interface Submission extends Pick<Delivery, "source" | "keyWatermark" | "shares"> {
  size: GroupedSize;
  sequence?: Sequence;
  id?: BatchId;
  arrival: Arrival;
  /** Names the request, as in `Finish`. */
  attempt: string;
  progress?: SourceProgress;
  /** Wait for no company, and answer with the watermark that follows. */
  urgent?: boolean;
  /** Sources that the edge has turned away since it last called. */
  heldBack?: SourceProgress[];
}

export type SubmitReply =
  | ({ state: "taken"; tally: Tally; duplicate: boolean; arrival: Arrival; culprit?: Culprit } & CollectorState)
  /** An earlier try was cut short, and may have split the batch otherwise. Nothing was sent to the shards. */
  | { state: "unfinished" }
  /** The collector is too busy to pass a medium batch on, and has done nothing with it. */
  | { state: "declined" };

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
  /** For an upstream shard: the shards that it is one of. */
  layout?: ShardLayout;
  /** From an input to a pipeline that has several. Its results are all in once their watermark is at `through`. */
  announced?: Activity & { through: number };
}

/** What a pipeline's sources are doing. "quiet" is idle, with timers that the wall clock will yet fire. */
export interface Activity {
  state: "unheard" | "active" | "quiet" | "idle";
  /** Rises with each change. */
  turn: number;
}

export interface ShardLayout {
  /** Of the move that led to it, or 0. */
  epoch: number;
  shards: number;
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
  /** Only if it feeds a pipeline of several inputs. */
  activity?: Activity;
}

/** What a collector tells its callers. Only the answer to an urgent call has the watermark. */
export type CollectorState = Pick<CoordinatorState, "crowded"> & Partial<CoordinatorState>;

export interface ReportReply extends CollectorState {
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

export interface CoordinatorStatus extends Frontier, CollectorStatus {
  holder: Source | undefined;
  /** The holder first, then as many of the others as the limit allows. */
  sources: Source[];
  broadcast: BroadcastMemo;
  moves?: (ListedMove & { error?: string })[];
}
