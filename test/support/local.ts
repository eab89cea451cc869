import { createApp } from "../../src/edge/app.ts";
import { Topology } from "../../src/pipeline/topology.ts";
import { emptyNotes } from "../../src/protocol/runtime.ts";
import { LocalRuntime } from "../../src/testing/local-runtime.ts";
import { pipelineAt } from "./server.ts";

/** The routes and the objects in this process, with a clock that is moved by hand and definitions that can be changed. */
export function serveLocally(
  pipelines,
  { now = Date.UTC(2026, 2, 2), env, wrap = (runtime) => runtime, auth = [] } = {},
) {
  const runtime = new LocalRuntime(new Topology(pipelines), now, env);
  const app = createApp(() => wrap(runtime), { auth });
  const elapse = (ms) => runtime.runUntil(runtime.now() + ms);
  async function fetch(url, init) {
    const response = await app.request(url, init);
    await elapse(0);
    return response;
  }
  const url = (name) => `http://localhost/v1/pipelines/${name}`;
  return {
    runtime,
    elapse,
    fetch,
    url,
    pipeline: (name) => pipelineAt(url(name), undefined, fetch),
    deploy(next) {
      runtime.topology = new Topology(next);
      Object.assign(runtime.notes, emptyNotes());
      runtime.evict();
    },
  };
}
