export type Role = "shard" | "coordinator" | "relay" | "feed" | "delegate" | "gateway";

/** Which object of which pipeline. */
export interface Address {
  pipeline: string;
  role: Role;
  index: number;
  /** In a call: the definition of the pipeline that the caller means. An object that runs another asks for a retry. */
  definition?: string;
}

/** A Durable Object's name. State is found by it, so it must never change. */
export function nameOf({ pipeline, role, index }: Address): string {
  return `${pipeline}/${role}/${index}`;
}

export function addressOf(name: string): Address {
  const [pipeline, role, index] = name.split("/");
  return { pipeline: pipeline!, role: role as Role, index: Number(index) };
}
