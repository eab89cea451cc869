// A Worker that also says how often its coordinators were called with each method, and has more ways to its app.
import { DurableObject } from "cloudflare:workers";
import { pipeline, sourceWatermarks, sum, tumbling } from "tidegate";
import { createWorker } from "tidegate/worker";

const events = pipeline("p", { shards: 1, gather: "2s" }).eventTime("at").watermarks(sourceWatermarks());
const worker = createWorker(events.keyBy("key").window(tumbling("1h")).aggregate(sum("v")));
const calls = { submit: 0, submitAll: 0 };

export const { WindowShard, ResultFeed } = worker;

export class WatermarkCoordinator extends worker.WatermarkCoordinator {
  call(method, ...rest) {
    if (method in calls) calls[method]++;
    return super.call(method, ...rest);
  }
}

/** The same pipeline has a second set of objects. */
function otherBindings(env) {
  return {
    ...env,
    WINDOW_SHARD: env.OTHER_SHARD,
    WATERMARK_COORDINATOR: env.OTHER_COORDINATOR,
    RESULT_FEED: env.OTHER_FEED,
  };
}

const withOtherBindings = (Class) =>
  class extends Class {
    constructor(ctx, env) {
      super(ctx, otherBindings(env));
      this.env = otherBindings(env);
    }
  };

export const [OtherShard, OtherCoordinator, OtherFeed] = [WindowShard, WatermarkCoordinator, ResultFeed].map(
  withOtherBindings,
);

export class Host extends DurableObject {
  fetch(request) {
    return worker.app.fetch(request, this.env, this.ctx);
  }
}

const WAYS = {
  other: (request, env, ctx) => worker.app.fetch(request, otherBindings(env), ctx),
  object: (request, env) => env.HOST.getByName("host").fetch(request),
  // Local workerd does not cancel a request whose client has gone, but it does cancel one that a Worker aborts.
  patient: (request, _env, ctx) => ctx.exports.default.fetch(request),
  "hanging-up": (request, _env, ctx) =>
    ctx.exports.default.fetch(request, { signal: AbortSignal.timeout(10) }).catch(() => new Response()),
};

export default {
  async fetch(request, env, ctx) {
    const [, origin, way, rest] = /^(.+?\/\/[^/]+)\/([^/]+)(.*)/.exec(request.url);
    if (way === "calls") return Response.json(calls);
    if (!WAYS[way]) return worker.app.fetch(request, env, ctx);
    const body = request.method === "POST" ? await request.text() : undefined;
    return WAYS[way](new Request(origin + rest, { method: request.method, body }), env, ctx);
  },
};
