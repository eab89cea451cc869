import { unavailable } from "../../protocol/calls.ts";
import type { IngestSocket, SocketHandlerFactory } from "../../protocol/ingest-socket.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { Problem } from "../../support/errors.ts";
import { NEVER } from "../../time/clock.ts";
import { chargeSocket, type RateLimitOptions } from "../access/rate-limit.ts";
import type { Allowance } from "../http/context.ts";
import { SocketSession, type SocketTerms } from "./socket-session.ts";

/** `forRequest` gives each batch the runtime that a request would have. */
export function socketHandlers(
  forRequest: (runtime: Runtime) => Runtime,
  rateLimit?: RateLimitOptions,
): SocketHandlerFactory {
  return (runtime, { pipeline, role }, env) => {
    const charge = (allowance: Allowance) => chargeSocket(allowance, env, rateLimit);
    const context = { runtime: () => forRequest(runtime), pipeline, charge };
    const sessions = new WeakMap<IngestSocket, SocketSession>();
    const sessionOf = (socket: IngestSocket) =>
      sessions.get(socket) ?? sessions.set(socket, new SocketSession(socket, context)).get(socket)!;
    // A deploy has added relays, and a coordinator must not call those that call it.
    const isMisplaced = role === "coordinator" && (runtime.topology.find(pipeline)?.relays ?? 0) > 0;
    return {
      receive: (socket, message) =>
        isMisplaced
          ? sessionOf(socket).end(unavailable("a deploy has moved this pipeline's sockets"))
          : sessionOf(socket).receive(message),
      finish: (socket) => sessionOf(socket).end(),
      expire(socket) {
        const expiresAt = (socket.deserializeAttachment() as SocketTerms).grant?.expiresAt ?? NEVER;
        if (expiresAt > runtime.now()) return expiresAt;
        void sessionOf(socket).end(new Problem(401, "the token has expired; reconnect with a new one"));
        return NEVER;
      },
    };
  };
}
