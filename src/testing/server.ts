import type { Miniflare, V4WorkerOptions } from "miniflare";
import { JURISDICTIONS, NO_JURISDICTION } from "../pipeline/region.ts";
import { objectNameOf, type Role } from "../protocol/address.ts";
import { DefinitionError, messageOf, requireKnownOptions } from "../support/errors.ts";
import { bundle, workerFor } from "./bundle.ts";

const WORKER_NAME = "tidegate";
const COMPATIBILITY_DATE = "2026-12-01";
const CLASSES = {
  WINDOW_SHARD: "WindowShard",
  WATERMARK_COORDINATOR: "WatermarkCoordinator",
  RESULT_FEED: "ResultFeed",
};

export interface ServerOptions {
  /** The default is any free port. */
  port?: number;
  /** A folder that keeps state between runs. Without one it is thrown away. */
  state?: string;
  /** Turns tokens on. Without one the server is open, to this machine only. */
  secret?: string;
  /** More of Miniflare's options for the Worker, such as `r2Buckets` or `bindings`. */
  worker?: Partial<V4WorkerOptions>;
  /** Opens the V8 inspector, for a debugger or a profiler. */
  inspectorPort?: number;
  /** Gets what the Worker logs. The default prints it to standard error. */
  log?: (message: string) => void;
}

export interface Server {
  /** Such as `http://127.0.0.1:8787`. */
  readonly origin: string;
  readonly miniflare: Miniflare;
  /** One pipeline's address. */
  url(pipeline: string): string;
  /** Drops a pipeline's running objects from memory, as Cloudflare may at any time. Sockets stay open. */
  evict(pipeline: string): Promise<void>;
  stop(): Promise<void>;
}

/** Serves a pipelines module on 127.0.0.1, in the real Workers runtime. */
export async function startServer(file: string, options: ServerOptions = {}): Promise<Server> {
  requireKnownOptions(options, "startServer", ["port", "state", "secret", "worker", "inspectorPort", "log"]);
  return startWorker(await bundle(workerFor(file)), options);
}

/** The same for a Worker that is already bundled, and exports the three classes. */
export async function startWorker(script: string, options: ServerOptions = {}): Promise<Server> {
  const { port = 0, state, secret, worker, log = console.error } = options;
  const access: Record<string, string> =
    secret === undefined ? { TIDEGATE_OPEN: "local" } : { TIDEGATE_SECRET: secret };
  // Loaded only here, or it would slow the start and the garbage collection of tests that start no server.
  const { convertV4MiniflareOptions, Miniflare } = await import("miniflare");
  const startUpLog: string[] = [];
  let started = false;
  const miniflare = new Miniflare({
    ...convertV4MiniflareOptions({
      name: WORKER_NAME,
      modules: true,
      script,
      compatibilityDate: COMPATIBILITY_DATE,
      ...(worker as object),
      bindings: { ...access, ...worker?.bindings },
      durableObjects: {
        ...Object.fromEntries(
          Object.entries(CLASSES).map(([name, className]) => [name, { className, useSQLite: true }]),
        ),
        ...worker?.durableObjects,
      },
      host: "127.0.0.1",
      port,
      inspectorPort: options.inspectorPort,
      cf: false,
      resourcePersistencePath: state,
    }),
    logRequests: false,
    handleStructuredLogs: ({ message }) => (started ? log(message) : void startUpLog.push(message)),
  });
  try {
    const { origin } = await miniflare.ready;
    started = true;
    for (const message of startUpLog) log(message);
    const url = (pipeline: string) => `${origin}/v1/pipelines/${pipeline}`;
    return { origin, miniflare, url, evict: (pipeline) => evict(miniflare, pipeline), stop: () => miniflare.dispose() };
  } catch (error) {
    await miniflare.dispose().catch(() => {});
    throw startUpFailure(error, startUpLog.join("\n"), port);
  }
}

async function evict(miniflare: Miniflare, pipeline: string): Promise<void> {
  const roles: [Role, string][] = [
    ["shard", CLASSES.WINDOW_SHARD],
    ["coordinator", CLASSES.WATERMARK_COORDINATOR],
    ["relay", CLASSES.WATERMARK_COORDINATOR],
    ["feed", CLASSES.RESULT_FEED],
  ];
  const names = roles.flatMap(([role, className]) =>
    Array.from({ length: role === "shard" || role === "relay" ? 16 : 1 }, (_, index) => ({ role, index, className })),
  );
  for (const { role, index, className } of names) {
    const evictions = [NO_JURISDICTION, ...JURISDICTIONS].map((jurisdiction) => {
      const target = { name: objectNameOf({ pipeline, role, index }, jurisdiction), webSockets: "hibernate" } as const;
      return miniflare.unsafeEvictDurableObject(WORKER_NAME, className, target).catch((error) => {
        if (!/not currently running/i.test(messageOf(error))) throw error;
      });
    });
    await Promise.all(evictions);
  }
}

/** workerd reports what a module threw only in its log. */
function startUpFailure(error: unknown, log: string, port: number): unknown {
  const text = `${log}\n${error instanceof Error ? error.message : ""}`;
  if (/address already in use/i.test(text)) return new DefinitionError(`port ${port} is in use; choose another`);
  const thrown = /Uncaught (?:DefinitionError: |Error: )*(.+)/.exec(text)?.[1];
  return thrown ? new DefinitionError(thrown) : error;
}
