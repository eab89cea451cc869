import { inputsOf, type Plan } from "../../pipeline/plan.ts";
import type { CollectorStatus } from "../../protocol/coordinator-api.ts";
import type { ArrivalStatus, ListedMove } from "../../protocol/rescale-api.ts";
import type { ShardStatus } from "../../protocol/shard-api.ts";
import { LIMITS } from "../../support/limits.ts";

/** A change of `shards` or `relays` that is under way. */
export interface RescaleStatus {
  of: "shards" | "relays";
  from: number;
  to: number;
  /** Batches wait only while it is "switching". */
  stage: "switching" | "copying" | "finishing";
  /** The share of the state that has reached its new objects, from 0 to 1. */
  copied: number;
  /** The sinks and pipelines that have yet to take output from before the move. Their new output waits. */
  waitingFor: string[];
  /** Why its last step failed, or null. */
  error: string | null;
}

/** What to deploy, where the objects are near their limits. */
export interface ScaleAdvice {
  of: "shards" | "relays";
  count: number;
  sentence: string;
}

/** For one object: well short of the platform's 10 GB and 1,000 requests a second, and of what one core can take. */
const HIGH = { storedBytes: 4e9, callsPerSecond: 500, eventsPerSecond: 100_000 };

type Objects = { arrival?: ArrivalStatus }[];

export function rescaleStatusOf(move: ListedMove & { error?: string }, objects: Objects): RescaleStatus {
  const { role, from, to, isOpen, error = null } = move;
  const arrivals = objects.slice(0, Math.max(1, to)).map(({ arrival }) => arrival ?? { copied: 1, held: [] });
  const copied = isOpen ? arrivals.reduce((sum, each) => sum + each.copied, 0) / arrivals.length : 0;
  const stage = !isOpen ? "switching" : copied < 1 ? "copying" : "finishing";
  const waitingFor = [...new Set(arrivals.flatMap(({ held }) => held))];
  return { of: `${role}s`, from, to, stage, copied, waitingFor, error };
}

export function describeRescale({ of, from, to, stage, copied, waitingFor, error }: RescaleStatus): string {
  const state = {
    switching: "batches wait until the new ones have started",
    copying: `${Math.floor(100 * copied)}% of the state is there`,
    finishing: waitingFor.length > 0 ? `earlier output has yet to reach ${waitingFor.join(" and ")}` : "it is ending",
  }[stage];
  return `The pipeline is moving from ${from} to ${to} ${of}: ${state}${error ? `; the last step failed (${error})` : ""}.`;
}

/** It goes by the average, since more objects do nothing for one busy key or sender. */
export function scaleAdviceOf(plan: Plan, shards: ShardStatus[], collectors: CollectorStatus[]): ScaleAdvice[] {
  const ofShards = plan.keyOf && !plan.views && adviceFor("shards", shards, LIMITS.shards);
  const ofRelays = inputsOf(plan).length === 0 && adviceFor("relays", collectors, 2 * LIMITS.shards);
  return [ofShards, ofRelays].flatMap((advice) => advice || []);
}

function adviceFor(of: ScaleAdvice["of"], objects: { load?: Partial<typeof HIGH> }[], most: number) {
  const meanOf = (measure: keyof typeof HIGH) =>
    objects.reduce((sum, { load }) => sum + (load?.[measure] ?? 0), 0) / objects.length;
  const words = {
    storedBytes: `holds ${(meanOf("storedBytes") / 1e9).toFixed(1)} GB`,
    callsPerSecond: `gets ${Math.round(meanOf("callsPerSecond"))} calls a second`,
    eventsPerSecond: `takes ${Math.round(meanOf("eventsPerSecond"))} events a second`,
  };
  const measures = (Object.keys(HIGH) as (keyof typeof HIGH)[]).map((name) => ({
    name,
    of: meanOf(name) / HIGH[name],
  }));
  const [highest] = measures.sort((a, b) => b.of - a.of);
  // Enough to bring it to half of the mark.
  const count = Math.min(most, Math.ceil(2 * highest!.of * objects.length));
  if (highest!.of < 1 || count <= objects.length) return undefined;
  const subject = of === "shards" ? "Each shard" : "Each object that takes senders' requests";
  return { of, count, sentence: `${subject} ${words[highest!.name]}; deploy with ${of}: ${count}.` };
}
