import type { Plan } from "../../../src/pipeline/plan.ts";
import { verify } from "../../../src/protocol/calls.ts";
import type { Host } from "../../base/host.ts";

/**
 * A host that calls a pipeline's shards only once the deployed number of them has started. One that has stored nothing
 * cannot tell, and would answer for key groups that are elsewhere.
 */
export function callingStartedShards(host: Host, own: Plan, requireOwn: () => void): Host {
  const asking = new Map<string, Promise<void>>();

  function ask(name: string): Promise<void> {
    const asked = asking.get(name) ?? verify(host, host.topology.find(name)!).finally(() => asking.delete(name));
    asking.set(name, asked);
    return asked;
  }

  return {
    ...host,
    async call(address, method, args) {
      const { role, pipeline } = address;
      if (role === "shard" && pipeline === own.name) requireOwn();
      else if (role === "shard" && !host.notes.verified.has(pipeline)) await ask(pipeline);
      return host.call(address, method, args);
    },
  };
}
