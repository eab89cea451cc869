export { type Harness, type HarnessOptions, testPipeline } from "./harness.ts";
export { type Server, type ServerOptions, startServer } from "./server.ts";
