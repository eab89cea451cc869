import { NO_JURISDICTION, regionOf } from "../pipeline/region.ts";
import type { Topology } from "../pipeline/topology.ts";
import { messageOf, Problem } from "../support/errors.ts";
import { type Address, objectNameOf, type Role } from "./address.ts";
import { type Answer, emptyNotes, type Runtime } from "./runtime.ts";
import { ANSWERED_AS_TEXT, fromText } from "./text-answers.ts";

/** The one RPC method of every object. It only ever gains arguments, so old and new code can meet during a deploy. */
export interface Callable {
  call(method: string, args: unknown[], definition?: string, wantsText?: boolean): Promise<Answer | string>;
}

/** The Durable Object bindings that a Worker must declare. */
export interface Bindings {
  WINDOW_SHARD: DurableObjectNamespace;
  WATERMARK_COORDINATOR: DurableObjectNamespace;
  RESULT_FEED: DurableObjectNamespace;
}

const CLASSES: Record<Role, [binding: keyof Bindings, className: string]> = {
  shard: ["WINDOW_SHARD", "WindowShard"],
  coordinator: ["WATERMARK_COORDINATOR", "WatermarkCoordinator"],
  relay: ["WATERMARK_COORDINATOR", "WatermarkCoordinator"],
  delegate: ["WATERMARK_COORDINATOR", "WatermarkCoordinator"],
  gateway: ["WATERMARK_COORDINATOR", "WatermarkCoordinator"],
  mover: ["WATERMARK_COORDINATOR", "WatermarkCoordinator"],
  feed: ["RESULT_FEED", "ResultFeed"],
};

const notes = emptyNotes();
const RANDOM_BITS = new Uint32Array(2);

/** A new stub each time: one that has seen an exception stays broken. */
export function stubOf(topology: Topology, env: unknown, address: Address): DurableObjectStub & Callable {
  const [binding, className] = CLASSES[address.role];
  const namespace = (env as Partial<Bindings> | undefined)?.[binding];
  if (!namespace) {
    throw new Problem(
      500,
      `the binding ${binding} is missing; bind it to the Durable Object class ${className} in wrangler.toml`,
    );
  }
  const plan = topology.find(address.pipeline);
  const { location, jurisdiction: deployed = NO_JURISDICTION } = plan ? regionOf(plan) : {};
  const { jurisdiction = deployed } = address;
  const name = objectNameOf(address, jurisdiction);
  return within(namespace, jurisdiction).getByName(name, location && { locationHint: location }) as DurableObjectStub &
    Callable;
}

function within(namespace: DurableObjectNamespace, jurisdiction: string): DurableObjectNamespace {
  if (jurisdiction === NO_JURISDICTION) return namespace;
  try {
    return namespace.jurisdiction(jurisdiction as DurableObjectJurisdiction);
  } catch (error) {
    // A local runtime has none. There the objects' names alone keep them apart.
    if (messageOf(error).includes("not implemented in workerd")) return namespace;
    throw error;
  }
}

export function cloudflareRuntime(topology: Topology, env: unknown): Runtime {
  return {
    topology,
    notes,
    now: () => Date.now(),
    sleep: (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
    randomId,
    async call(address, method, args) {
      const stub = stubOf(topology, env, address);
      return fromText(await stub.call(method, args, address.definition, ANSWERED_AS_TEXT.includes(method)));
    },
  };
}

/** 60 bits, as 12 digits of base 32. */
function randomId(): string {
  const digitsOf = (bits: number) => (bits >>> 2).toString(32).padStart(6, "0");
  crypto.getRandomValues(RANDOM_BITS);
  return digitsOf(RANDOM_BITS[0]!) + digitsOf(RANDOM_BITS[1]!);
}
