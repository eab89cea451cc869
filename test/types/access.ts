import { Hono } from "hono";
import { bearerAuth } from "hono/bearer-auth";
import { cors } from "hono/cors";
import { count, pipeline, tumbling } from "tidegate";
import { type Acknowledgement, createWorker, mintToken, type PipelineStatus } from "tidegate/worker";

interface Env {
  LIMITER: RateLimit;
}
declare const env: Env;

const clicks = pipeline<{ page: string }>("clicks")
  .ingestionTime()
  .keyBy("page")
  .window(tumbling("1m"))
  .aggregate(count());
const { app, ingest } = createWorker<Env>(clicks, { rateLimit: { binding: (bindings) => bindings.LIMITER } });
new Hono<{ Bindings: Env }>().route("/stream", app);

export const taken: Acknowledgement = await ingest(env, clicks, [{ page: "/" }], { wait: true });
await ingest<{ url: string }>(env, "clicks", [{ url: "/" }]);
// @ts-expect-error: the pipeline gives the type of its events.
await ingest(env, clicks, [{ url: "/" }]);
const paths = pipeline<{ url: string }>("paths")
  .map(({ url }) => ({ page: url }))
  .ingestionTime()
  .keyBy("page")
  .window(tumbling("1m"))
  .aggregate(count())
  .sink(() => {});
await ingest(env, paths, [{ url: "/" }]);
// @ts-expect-error: events go in as they are before any step.
await ingest(env, paths, [{ page: "/" }]);
// @ts-expect-error: the bindings come first.
await ingest(clicks, [{ page: "/" }]);

export const lagOf = (status: PipelineStatus): number | null => status.lagMs;

createWorker(clicks, { auth: [cors(), bearerAuth({ token: "theirs" })] });
createWorker<Env>(clicks, {
  auth: async (c, next) =>
    (await c.env.LIMITER.limit({ key: `${c.var.needs.pipeline}` })).success ? next() : c.text("no", 429),
});
// @ts-expect-error: there is no such binding.
createWorker<Env>(clicks, { rateLimit: { binding: (bindings) => bindings.OTHER } });

// @ts-expect-error: there is no such scope.
await mintToken("secret", { scopes: ["write"], pipelines: "*" });
createWorker<Env>(clicks, { auth: [cors(), bearerAuth({ token: "theirs" })] });
