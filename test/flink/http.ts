import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { startServer } from "tidegate/testing";
import { pipelineAt, scratch } from "../support/server.ts";
import { nameOf } from "./pipelines.ts";

/** Serves each script's pipeline in workerd until the test ends. */
export async function serveScripts(t, scripts, module = "pipelines.ts") {
  const file = join(scratch(), "pipelines.ts");
  const jobs = scripts.map((script) => ({ ...script, steps: undefined }));
  writeFileSync(
    file,
    `import { pipelineFor } from ${JSON.stringify(join(import.meta.dirname, module))};
    export default ${JSON.stringify(jobs)}.map(pipelineFor);`,
  );
  const server = await startServer(file);
  t.after(() => server.stop());
  return server;
}

/** A player for `differenceFrom`. */
export function overHttp(server, script) {
  const pipeline = pipelineAt(server.url(nameOf(script)));
  return {
    read: pipeline.read,
    async take({ events, watermark, evict }) {
      if (evict) await server.evict(nameOf(script));
      if (!events?.length && watermark === undefined) return;
      const { status, text } = events?.length
        ? await pipeline.send(events, watermark === undefined ? {} : { watermark })
        : await pipeline.advance(watermark);
      assert.equal(status, 200, text);
    },
  };
}
