import { adminRoutes } from "./admin.ts";
import { eventRoutes } from "./events.ts";
import { keyRoutes } from "./keys.ts";
import { monitoringRoutes } from "./monitoring.ts";
import { queryRoutes } from "./query.ts";
import { socketRoutes } from "./socket.ts";
import { streamRoutes } from "./streams.ts";
import { timeRoutes } from "./time.ts";

export const PIPELINES_PATH = "/v1/pipelines";

/** Every route under one pipeline's address. */
export const ROUTES = [
  monitoringRoutes,
  eventRoutes,
  socketRoutes,
  timeRoutes,
  streamRoutes,
  queryRoutes,
  keyRoutes,
  adminRoutes,
].flat();
