import type { Pipeline } from "../../pipeline/pipeline.ts";
import { inputOf, inputsOf, type Plan, viewsOf } from "../../pipeline/plan.ts";
import { allCalls, coordinatorOf, feedOf, moveListOf, shardAt } from "../../protocol/calls.ts";
import { type Erasure, ownSourceOf } from "../../protocol/erasure.ts";
import type { FeedErasure } from "../../protocol/feed-api.ts";
import { shardIndexes } from "../../protocol/key-groups.ts";
import { planNamed } from "../../protocol/plan-named.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import type { ShardErasure } from "../../protocol/shard-api.ts";
import { Problem, requireKnownOptions, show } from "../../support/errors.ts";
import { readKey } from "../http/parameters.ts";

export interface EraseOptions {
  /** Also erases the key in every pipeline downstream. */
  chain?: boolean;
}

/** What an erasure reached. */
export interface Erased {
  /** The pipelines that lost the key's state and results. */
  pipelines: string[];
  /** Names what may still hold the key, if the Worker has any such thing. */
  hint?: string;
}

/** Erases a key from a Worker's own code, with no HTTP and no token. */
export type Erase<Env = unknown> = (
  env: Env,
  of: Pipeline | string,
  key: string,
  options?: EraseOptions,
) => Promise<Erased>;

/** Erases a key in a pipeline, or in all the views of a shared input. `isAllowed` says where the caller may. */
export async function erase(
  runtime: Runtime,
  of: Pipeline | string,
  key: unknown,
  options: EraseOptions = {},
  isAllowed = (_plan: Plan) => true,
): Promise<Erased> {
  requireKnownOptions(options, "erase", ["chain"]);
  const { topology } = runtime;
  const plan = planNamed(runtime, of);
  const named = options.chain ? topology.chainFrom(plan) : [plan, ...viewsOf(plan)];
  if (!named.every(isAllowed)) throw new Problem(403, `the token is not for every pipeline that "${plan.name}" feeds`);
  const owners = named.filter((each) => each.keyOf && !hasOtherKey(each, plan)).map(({ name }) => name);
  if (owners.length === 0) throw new Problem(400, `pipeline "${plan.name}" has no keys, so there is none to erase`);
  const erasure = { key: readKey(key), owners };

  const isNamed = (each: Plan) => named.some(({ name }) => name === each.name);

  async function eraseFrom(each: Plan): Promise<void> {
    const next = topology.downstreamOf(each).filter(isNamed);
    await eraseIn(runtime, each, erasure, next);
    await allCalls(next.map(eraseFrom));
  }
  // The input and its other views may have the key's events as they came.
  const shared = inputsOf(plan).flatMap(({ name, views }) => (views ? topology.find(name)! : []));
  const inputs = shared.length > 0 ? shared : [plan];
  const fed = [
    ...new Map(inputs.flatMap((input) => [input, ...viewsOf(input)]).map((each) => [each.name, each])).values(),
  ];
  // Kept events go first, or a view could take the key's again.
  await allCalls(fed.filter((each) => each.views && isAllowed(each)).map(eraseFrom));
  await allCalls(fed.filter((each) => !each.views && isAllowed(each)).map(eraseFrom));
  const source = ownSourceOf(erasure.key);
  for (const input of inputs.filter((each) => !inputOf(each) && isAllowed(each))) {
    if (source) await coordinatorOf(runtime, input).forgetSource(source);
  }

  const downstream = named.flatMap((each) => topology.downstreamOf(each)).filter((each) => !isNamed(each));
  return {
    pipelines: named
      .filter(({ name, views, keep }) => owners.includes(name) && (!views || keep))
      .map(({ name }) => name),
    hint: hintAt(
      named,
      downstream,
      fed.filter((each) => !isAllowed(each)),
    ),
  };
}

/** Where an input names the field of its key, a view by another field has keys of another kind. */
function hasOtherKey(view: Plan, input: Plan): boolean {
  const isNamed = view.shared?.name === input.name && view.keyField !== undefined && input.keyField !== undefined;
  return isNamed && view.keyField !== input.keyField;
}

/** The shards go first, and hand over what they were delivering, so that nothing of the key reaches the rest later. */
async function eraseIn(runtime: Runtime, plan: Plan, erasure: Erasure, next: Plan[]): Promise<void> {
  // It refuses if the state does not fit the definition. Shards of another count could miss the key unawares.
  await moveListOf(runtime, plan).requireShards();
  const awaited = next.map(({ name }) => name);
  const shards = shardIndexes(plan).map((index) => shardAt(runtime, plan, index));
  await allCalls(shards.map((shard) => inSlices<ShardErasure>((from) => shard.erase(erasure, awaited, from))));
  await inSlices<FeedErasure>((from) => feedOf(runtime, plan).erase(erasure, from));
}

async function inSlices<Progress>(slice: (from?: Progress) => Promise<Progress | undefined>): Promise<void> {
  let progress = await slice();
  while (progress) progress = await slice(progress);
}

function hintAt(erased: Plan[], downstream: Plan[], forbidden: Plan[]): string | undefined {
  const sinks = new Set(erased.flatMap((plan) => plan.sinks.map(({ sink }) => `sink ${show(sink.name)}`)));
  const holders = [
    ...sinks,
    ...downstream.map(({ name }) => `pipeline "${name}" (use chain to erase it there)`),
    ...forbidden.map(({ name }) => `pipeline "${name}" (the token is not for it)`),
  ];
  return holders.length > 0 ? `the key may still be in ${holders.join(", ")}` : undefined;
}
