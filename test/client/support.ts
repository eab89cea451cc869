import { fileURLToPath } from "node:url";
import { build } from "esbuild";

/** Pipelines that list every event that they count, so that a loss or a double shows by name. */
export function tallies(names) {
  return `${JSON.stringify(names)}.map((name) => pipeline(name, { shards: 2 }).eventTime("at")
    .watermarks(boundedOutOfOrderness(0)).keyBy("key").window(tumbling("1h")).apply((events) => [...events]))`;
}

export function event(n, more = {}) {
  return { key: `k${n % 3}`, at: 1000 + n, n, ...more };
}

export function range(count, from = 0) {
  return Array.from({ length: count }, (_, index) => from + index);
}

/** Ends a pipeline's time, and gives the events that it counted, by `n`. */
export async function countedEvents(pipeline) {
  await pipeline.advance("end");
  return (await pipeline.read()).flatMap(({ value }) => value).sort((a, b) => a.n - b.n);
}

export async function counted(pipeline) {
  return (await countedEvents(pipeline)).map(({ n }) => n);
}

/** What a page's bundler makes of some exports of the client. */
export async function bundleClient(names) {
  const contents = `export { ${names.join(", ")} } from "./src/client/index.ts";`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: fileURLToPath(new URL("../..", import.meta.url)) },
    ...{ bundle: true, minify: true, write: false, format: "esm", platform: "browser", target: "es2022" },
  });
  return outputFiles[0].text;
}
