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
  return (runtime, pipeline, env) => {
    const charge = (allowance: Allowance) => chargeSocket(allowance, env, rateLimit);
    const context = { runtime: () => forRequest(runtime), pipeline, charge };
    const sessions = new WeakMap<IngestSocket, SocketSession>();
    const sessionOf = (socket: IngestSocket) =>
      sessions.get(socket) ?? sessions.set(socket, new SocketSession(socket, context)).get(socket)!;
    return {
      receive: (socket, message) => sessionOf(socket).receive(message),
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
