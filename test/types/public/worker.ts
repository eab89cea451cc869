import { type DashboardOptions, dashboard } from "tidegate/dashboard";
import {
  type Harness,
  type HarnessOptions,
  type Server,
  type ServerOptions,
  startServer,
  testPipeline,
} from "tidegate/testing";
import {
  type AccessMiddleware,
  type Acknowledgement,
  type Bindings,
  createWorker,
  type Grant,
  type Ingest,
  type IngestOptions,
  mintToken,
  type Needs,
  type PipelineStatus,
  Problem,
  type Query,
  type RateLimitOptions,
  type Scope,
  type SourceStatus,
  type TidegateWorker,
  type TokenOptions,
  type WorkerOptions,
} from "tidegate/worker";
import { type Reading, silent, temperatures } from "./pipelines.ts";

type Env = Bindings & { LIMITER: RateLimit };
declare const env: Env;
declare const reading: Reading;

const auth: AccessMiddleware<Env> = (c, next) => {
  const { scope, pipeline = "" }: Needs = c.var.needs;
  if (scope === ("admin" satisfies Scope)) throw new Problem(403, "no", { retryAfter: 1 });
  c.set("grant", { pipelines: [pipeline], source: "a", key: "a", public: false, expiresAt: 1 } satisfies Grant);
  return next();
};
const rateLimit: RateLimitOptions<Env> = { binding: ({ LIMITER }) => LIMITER, period: 10, key: (c) => c.req.path };
const options: WorkerOptions<Env> = { auth, rateLimit };
const worker: TidegateWorker<Env> = createWorker<Env>([temperatures], options);
export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = worker;
app.route("/", dashboard({ api: "/" } satisfies DashboardOptions));

const ingest: Ingest<Env> = worker.ingest;
const numbered: IngestOptions = { source: "a", sender: "s", seq: 0, watermark: 1, wait: true };
export const { accepted, late, rejected, duplicate, hint }: Acknowledgement = await ingest(
  env,
  temperatures,
  [reading],
  numbered,
);

const query: Query<Env> = worker.query;
export const peak: number | null | undefined = (await query(env, temperatures, { key: "a" })).items[0]?.value.peak;

const claims: TokenOptions = { scopes: ["read"], pipelines: "*", key: "a", origins: ["https://a.b"], expiresIn: "1d" };
export const token: string = await mintToken("secret", claims);

const harness: Harness<string, Reading> = testPipeline(silent, { now: 0, env } satisfies HarnessOptions);
await harness.send([reading], { source: "a", watermark: 1, sentAt: 1 });
await harness.setSource("a", { state: "idle", watermark: 2 });
await Promise.all([harness.advance("end"), harness.elapse("1s"), harness.evict(), harness.world.now()]);
export const streams = [
  harness.results(),
  harness.late(),
  harness.rejected(),
  harness.output("x"),
  harness.windows("a"),
  harness.query({ latest: true }),
];
const status: PipelineStatus = await harness.status();
export const holder: SourceStatus | undefined = status.sources.find(({ id }) => id === status.heldBy);

const serving: ServerOptions = { port: 0, state: "state", secret: "s", worker: { bindings: {} }, log: console.log };
const server: Server = await startServer("pipelines.ts", serving);
await Promise.all([server.evict("p"), server.stop(), server.origin, server.url("p"), server.miniflare.ready]);
