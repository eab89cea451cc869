import type { Route } from "./context.ts";

export const socketRoutes: Route[] = [];
