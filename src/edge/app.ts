import { Hono } from "hono";
import type { World } from "../runtime/world.ts";
import { Problem, show } from "../support/errors.ts";
import type { EdgeEnv } from "./context.ts";
import { eventRoutes } from "./events.ts";
import { maintenanceRoutes } from "./maintenance.ts";
import { problemResponse } from "./problems.ts";
import { sampleRoutes } from "./sample.ts";
import { socketRoutes } from "./socket.ts";
import { listPipelines, statusRoutes } from "./status.ts";
import { streamRoutes } from "./streams.ts";
import { timeRoutes } from "./time.ts";

const ROOT = "/v1/pipelines";
const ONE = `${ROOT}/:name`;

export const ROUTES = [
  ...statusRoutes,
  ...eventRoutes,
  ...socketRoutes,
  ...timeRoutes,
  ...streamRoutes,
  ...sampleRoutes,
  ...maintenanceRoutes,
];

/** The routes. They keep no state: `worldOf` gives each request its way to the objects. */
export function createApp(worldOf: (env: unknown) => World): Hono<EdgeEnv> {
  const app = new Hono<EdgeEnv>();
  app.onError(problemResponse);
  app.notFound((c) =>
    problemResponse(new Problem(404, `there is no route ${c.req.method} ${c.req.path}; start at ${ROOT}`)),
  );

  app.use(`${ROOT}/*`, (c, next) => {
    c.set("world", worldOf(c.env));
    return next();
  });
  app.use(`${ONE}/*`, (c, next) => {
    const plan = c.var.world.topology.find(c.req.param("name"));
    if (!plan) throw new Problem(404, `there is no pipeline ${show(c.req.param("name"))}; GET ${ROOT} lists them`);
    c.set("plan", plan);
    return next();
  });

  app.get(ROOT, listPipelines);
  for (const { method, path, handle } of ROUTES) app.on(method, ONE + path, handle);
  return app;
}
