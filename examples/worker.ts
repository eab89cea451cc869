import { dashboard } from "tidegate/dashboard";
import { createWorker } from "tidegate/worker";
import pipelines from "./pipelines.ts";

export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = createWorker(pipelines);
app.route("/", dashboard());
export default app;
