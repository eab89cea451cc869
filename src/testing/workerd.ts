// What `tidegate/testing` is inside workerd, as under Cloudflare's Vitest plugin. Miniflare cannot be loaded there.
export { testPipeline } from "./harness.ts";

export function startServer(): never {
  throw new Error("startServer needs Node, but this test runs inside workerd; call your Worker's own fetch instead");
}
