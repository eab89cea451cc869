import { cloudflareRuntime } from "../../src/protocol/bindings.ts";
import { type SocketHandler, type SocketHandlerFactory, TERMS_HEADER } from "../../src/protocol/ingest-socket.ts";
import type { Answer } from "../../src/protocol/runtime.ts";
import { fromText } from "../../src/protocol/text-answers.ts";
import { Problem } from "../../src/support/errors.ts";
import { MESSAGES_A_REQUEST } from "../../src/support/prices.ts";
import { problemResponse } from "../../src/support/problems.ts";
import { NEVER } from "../../src/time/clock.ts";
import { withOwnObject } from "../roles.ts";
import type { Coordinator } from "../watermark-coordinator/coordinator.ts";
import type { Gateway } from "../watermark-coordinator/gateway.ts";
import { TidegateObject } from "./durable-object.ts";

/** The platform's limit for one object. */
const MAX_SOCKETS = 32_768;
/** Tokens that expire close together share an alarm. A batch is refused on time all the same. */
const EXPIRY_STEP_MS = 1000;

/** The object of a coordinator, a relay or a gateway. It also holds ingest sockets, which cost nothing while silent. */
export abstract class CoordinatorObject extends TidegateObject {
  protected abstract readonly socketHandlers: SocketHandlerFactory;
  #madeHandler: SocketHandler | undefined;

  /** A status also says what the object has been billed for. */
  override call(method: string, args: unknown[], definition?: string, wantsText?: boolean): Promise<Answer | string> {
    const answered = super.call(method, args, definition, wantsText);
    return method === "status" ? answered.then((answer) => this.#withActivity(fromText(answer))) : answered;
  }

  /** Only the edge can reach this, with terms of its own making. */
  override async fetch(request: Request): Promise<Response> {
    const { 0: theirs, 1: ours } = new WebSocketPair();
    try {
      await this.checkJurisdiction("fetch");
      this.#accept(ours, JSON.parse(decodeURIComponent(request.headers.get(TERMS_HEADER)!)));
      return new Response(null, { status: 101, webSocket: theirs });
    } catch (error) {
      return problemResponse(error);
    }
  }

  override webSocketMessage(socket: WebSocket, message: string | ArrayBuffer): Promise<void> {
    this.usage.objectRequests += 1 / MESSAGES_A_REQUEST;
    return this.#handler.receive(socket, message);
  }

  override webSocketClose(socket: WebSocket): Promise<void> {
    return this.#handler.finish(socket);
  }

  protected override readonly onReminder = (): void => this.#expire(this.ctx.getWebSockets());

  #withActivity(answer: Answer): Answer {
    if (!("value" in answer)) return answer;
    return { value: { ...(answer.value as object), activity: (this.actor as Coordinator).activity() } };
  }

  #accept(socket: WebSocket, terms: unknown): void {
    try {
      socket.serializeAttachment(terms);
    } catch {
      throw new Problem(400, "the request's parameters and headers are too long to keep with a socket; send fewer");
    }
    this.#expire([socket]);
    try {
      this.ctx.acceptWebSocket(socket);
    } catch {
      throw new Problem(429, `an object holds at most ${MAX_SOCKETS} sockets; add relays`, { retryAfter: 60 });
    }
  }

  #expire(sockets: WebSocket[]): void {
    const next = sockets.reduce((first, socket) => Math.min(first, this.#handler.expire(socket)), NEVER);
    if (next !== NEVER)
      (this.actor as Coordinator | Gateway).remindAt(Math.ceil(next / EXPIRY_STEP_MS) * EXPIRY_STEP_MS);
  }

  get #handler(): SocketHandler {
    if (this.#madeHandler) return this.#madeHandler;
    const runtime = withOwnObject(cloudflareRuntime(this.topology, this.env), this.address, () => this.actor);
    this.#madeHandler = this.socketHandlers(runtime, this.address, this.env);
    return this.#madeHandler;
  }
}
