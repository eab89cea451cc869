import type { Plan } from "../pipeline/plan.ts";
import { hashText } from "../support/hash.ts";
import type { Address } from "./address.ts";
import type { Runtime } from "./runtime.ts";

/** The header in which the edge hands an object the terms of a socket that it has let in. */
export const TERMS_HEADER = "tidegate-socket";

/** The part of a hibernating WebSocket that taking batches needs. Its attachment holds its terms. */
export type IngestSocket = Pick<WebSocket, "send" | "close" | "deserializeAttachment">;

/** What the edge does with a socket's messages. It runs in the object that holds the socket. */
export interface SocketHandler {
  /** Resolves once the message has its answer. */
  receive(socket: IngestSocket, message: string | ArrayBuffer): Promise<void>;
  /** Closes the socket after the messages that it has sent so far. */
  finish(socket: IngestSocket): Promise<void>;
  /** Closes the socket if its token has expired. Otherwise returns when that will be. */
  expire(socket: IngestSocket): number;
}

export type SocketHandlerFactory = (runtime: Runtime, holder: Address, env: unknown) => SocketHandler;

/**
 * In the coordinator a message costs no call. A relay will not do: a message may name another relay's sender, and
 * the two would call each other. So there are as many gateways, which only hold sockets.
 */
export function socketHolderOf({ name: pipeline, relays }: Plan, randomId: string): Address {
  return relays === 0
    ? { pipeline, role: "coordinator", index: 0 }
    : { pipeline, role: "gateway", index: hashText(randomId) % relays };
}
