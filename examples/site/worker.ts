import { createWorker } from "tidegate/worker";
import pipelines from "./pipelines.ts";

export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = createWorker(pipelines);
export default app;
