import type { Route } from "./context.ts";

export const sampleRoutes: Route[] = [];
