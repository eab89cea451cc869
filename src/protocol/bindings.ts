import type { Topology } from "../pipeline/topology.ts";
import { Problem } from "../support/errors.ts";
import { type Address, nameOf, type Role } from "./address.ts";
import { type Answer, emptyNotes, type Runtime } from "./runtime.ts";

/** The one RPC method of every object. It only ever gains arguments, so old and new code can meet during a deploy. */
export interface Callable {
  call(method: string, args: unknown[], definition?: string): Promise<Answer>;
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
  feed: ["RESULT_FEED", "ResultFeed"],
};

const notes = emptyNotes();

/** A new stub each time: one that has seen an exception stays broken. */
export function stubOf(env: unknown, address: Address): DurableObjectStub & Callable {
  const [binding, className] = CLASSES[address.role];
  const namespace = (env as Partial<Bindings> | undefined)?.[binding];
  if (!namespace) {
    throw new Problem(
      500,
      `the binding ${binding} is missing; bind it to the Durable Object class ${className} in wrangler.toml`,
    );
  }
  return namespace.getByName(nameOf(address)) as DurableObjectStub & Callable;
}

export function cloudflareRuntime(topology: Topology, env: unknown): Runtime {
  return {
    topology,
    notes,
    now: () => Date.now(),
    sleep: (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
    randomId: () => Array.from(crypto.getRandomValues(new Uint8Array(12)), (byte) => (byte % 32).toString(32)).join(""),
    call: (address, method, args) => stubOf(env, address).call(method, args, address.definition),
  };
}
