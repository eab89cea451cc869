import type { DurableObject } from "cloudflare:workers";
import type { Topology } from "../src/pipeline/topology.ts";
import type { SocketHandlerFactory } from "../src/protocol/ingest-socket.ts";
import { CoordinatorObject } from "./cloudflare/coordinator-object.ts";
import { TidegateObject } from "./cloudflare/durable-object.ts";
import { FeedObject } from "./cloudflare/feed-object.ts";

type ObjectClass = new (ctx: DurableObjectState, env: unknown) => DurableObject<unknown>;

export interface ObjectClasses {
  /** Window state, timers and output for a range of keys. */
  WindowShard: ObjectClass;
  /** The sources' watermarks and their minimum. At scale, more of them act as relays. */
  WatermarkCoordinator: ObjectClass;
  /** The `results`, `late` and `rejected` streams. */
  ResultFeed: ObjectClass;
}

/** The three classes, bound to one Worker's pipelines. */
export function objectClasses(topology: Topology, socketHandlers: SocketHandlerFactory): ObjectClasses {
  class WindowShard extends TidegateObject {
    protected readonly topology = topology;
  }
  class WatermarkCoordinator extends CoordinatorObject {
    protected readonly topology = topology;
    protected readonly socketHandlers = socketHandlers;
  }
  class ResultFeed extends FeedObject {
    protected readonly topology = topology;
  }
  return { WindowShard, WatermarkCoordinator, ResultFeed };
}
