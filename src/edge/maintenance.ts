import type { Route } from "./context.ts";

export const maintenanceRoutes: Route[] = [];
