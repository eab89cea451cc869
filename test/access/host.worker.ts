import { Hono } from "hono";
import { bearerAuth } from "hono/bearer-auth";
import { count, monotonous, pipeline, tumbling } from "tidegate";
import { createWorker, mintToken, Problem } from "tidegate/worker";

const [orders, jobs, limited] = ["orders", "jobs", "limited"].map((name) =>
  pipeline(name, { shards: 2 })
    .eventTime("at")
    .watermarks(monotonous())
    .deduplicate("id")
    .keyBy("k")
    .window(tumbling("1s"))
    .aggregate(count()),
);
const pipelines = [orders, jobs, limited];

export const { app, ingest, WindowShard, WatermarkCoordinator, ResultFeed } = createWorker(pipelines);

/** Staff may do anything; a customer may read the key of that name. */
function bySession(c, next) {
  const user = c.get("user");
  if (user === "crash") throw new Error("the session table at db.internal is gone");
  if (!user) throw new Problem(401, "sign in first");
  if (user === "staff") return next();
  if (c.var.needs.scope !== "read") return c.text("staff only", 403);
  c.set("grant", { key: user, pipelines: ["orders"] });
  return next();
}

const host = new Hono();
host.use((c, next) => {
  c.set("user", c.req.header("x-user"));
  return next();
});
host.route("/stream", app);
host.route("/", app);
host.route("/teams/:id", app);
host.route("/own/:pipeline", createWorker(pipelines, { auth: bySession }).app);
host.route("/bearer", createWorker(pipelines, { auth: [bearerAuth({ token: "theirs" })] }).app);
host.route("/limited", createWorker(pipelines, { rateLimit: { binding: (env) => env.LIMITER } }).app);
host.route("/unbound", createWorker(pipelines, { rateLimit: { binding: (env) => env.MISSING } }).app);

host.get("/stream/hello", (c) => c.text("hello"));
host.get("/v1/pipelines-of-ours", (c) => c.text("hello"));
host.get("/stream/fault", () => {
  throw new Error("the host's own");
});
host.get("/token", async (c) => c.text(await mintToken(c.env.TIDEGATE_SECRET, { scopes: ["read"], pipelines: "*" })));
host.post("/direct/:name", async (c) => {
  const { events, options } = await c.req.json();
  const revived = events.map((event) =>
    event.date ? { ...event, at: new Date(event.date) } : event.callback ? { ...event, callback() {} } : event,
  );
  return c.json(await ingest(c.env, c.req.param("name"), revived, options));
});
host.post("/enqueue", async (c) => {
  await c.env.JOBS.sendBatch((await c.req.json()).map((body) => ({ body })));
  return c.text("queued");
});
host.notFound((c) => c.text("the host has no such page", 404));
host.onError((error, c) => c.text(`the host caught ${error.status ?? "an error"}: ${error.message}`, 500));

export default {
  fetch: host.fetch,
  async queue({ messages }, env) {
    await ingest(
      env,
      jobs,
      messages.map(({ body }) => body),
      { source: "queue" },
    );
    // As if the consumer died before its acknowledgement.
    if (messages.some(({ attempts }) => attempts === 1)) throw new Error("first attempt");
    await ingest(
      env,
      jobs,
      messages.map(({ body }) => ({ id: `again ${body.id}`, k: "redelivered", at: 1 })),
      { source: "queue" },
    );
  },
};
