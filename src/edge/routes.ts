import type { Route } from "./context.ts";
import { eventRoutes } from "./events.ts";
import { maintenanceRoutes } from "./maintenance.ts";
import { sampleRoutes } from "./sample.ts";
import { socketRoutes } from "./socket.ts";
import { statusRoutes } from "./status.ts";
import { streamRoutes } from "./streams.ts";
import { timeRoutes } from "./time.ts";

export const PIPELINES_PATH = "/v1/pipelines";

/** Every route under one pipeline's address. */
export const ROUTES: readonly Route[] = [
  ...statusRoutes,
  ...eventRoutes,
  ...socketRoutes,
  ...timeRoutes,
  ...streamRoutes,
  ...sampleRoutes,
  ...maintenanceRoutes,
];
