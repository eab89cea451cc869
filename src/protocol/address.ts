import { NO_JURISDICTION } from "../pipeline/region.ts";

export type Role = "shard" | "coordinator" | "relay" | "feed" | "delegate" | "gateway" | "mover";

/** Which object of which pipeline. */
export interface Address {
  pipeline: string;
  role: Role;
  index: number;
  /** In a call: the definition of the pipeline that the caller means. An object that runs another asks for a retry. */
  definition?: string;
  /** Absent for the one that is deployed. */
  jurisdiction?: string;
}

/** A Durable Object's name. State is found by it, so it must never change. */
export function nameOf({ pipeline, role, index }: Address): string {
  return `${pipeline}/${role}/${index}`;
}

/** The name in Cloudflare's namespace. It tells an object its own jurisdiction, which need not be the deployed one. */
export function objectNameOf(address: Address, jurisdiction: string): string {
  return jurisdiction === NO_JURISDICTION ? nameOf(address) : `${nameOf(address)}/${jurisdiction}`;
}

export function addressOf(name: string): Address {
  const [pipeline, role, index, jurisdiction = NO_JURISDICTION] = name.split("/");
  return { pipeline: pipeline!, role: role as Role, index: Number(index), jurisdiction };
}
