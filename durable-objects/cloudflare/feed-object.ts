import { expired } from "../../src/protocol/cursor.ts";
import { FEED_READS } from "../../src/protocol/feed-api.ts";
import type { Answer } from "../../src/protocol/runtime.ts";
import { problemResponse } from "../../src/support/problems.ts";
import type { Feed } from "../result-feed/feed.ts";
import { TidegateObject } from "./durable-object.ts";
import { FeedSockets } from "./feed-sockets.ts";

/** The feed's object, which also holds its readers' sockets. */
export abstract class FeedObject extends TidegateObject {
  readonly #readers = new FeedSockets(
    this.ctx,
    () => this.#feed,
    () => this.now,
  );

  override async call(method: string, args: unknown[]): Promise<Answer | string> {
    if (FEED_READS.includes(method) || !this.isDeployed || this.#readers.isEmpty) return super.call(method, args);
    const epoch = this.#feed.epoch();
    const answer = await super.call(method, args);
    if (this.#feed.epoch() === epoch) this.#readers.push();
    else this.#readers.dismissAll(expired("the pipeline was reset"));
    return answer;
  }

  override async alarm(info?: AlarmInvocationInfo): Promise<void> {
    await super.alarm(info);
    if (this.isDeployed) this.#readers.expire();
  }

  /** Only the edge can reach this, with a `Subscription` of its own making. */
  override async fetch(request: Request): Promise<Response> {
    try {
      await this.checkJurisdiction("read");
      const subscription = JSON.parse(new URL(request.url).searchParams.get("subscription")!);
      return new Response(null, { status: 101, webSocket: this.#readers.accept(subscription) });
    } catch (error) {
      return problemResponse(error);
    }
  }

  override webSocketMessage(socket: WebSocket, message: string | ArrayBuffer): void {
    this.#readers.acknowledge(socket, message);
  }

  /** Under older compatibility dates the runtime leaves a close unanswered. */
  override webSocketClose(socket: WebSocket): void {
    this.#readers.forget(socket);
    if (socket.readyState !== WebSocket.CLOSED) socket.close(1000);
  }

  override webSocketError(socket: WebSocket): void {
    this.#readers.forget(socket);
  }

  get #feed(): Feed {
    return this.actor as Feed;
  }
}
