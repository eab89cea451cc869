// A Worker that also says how often its coordinator was called with each method, and can cancel a request.
import { pipeline, sourceWatermarks, sum, tumbling } from "tidegate";
import { createWorker } from "tidegate/worker";

const events = pipeline("p", { shards: 1, gather: "2s" }).eventTime("at").watermarks(sourceWatermarks());
const worker = createWorker(events.keyBy("key").window(tumbling("1h")).aggregate(sum("v")));
const calls = { submit: 0, submitAll: 0 };

export const { WindowShard, ResultFeed } = worker;

export class WatermarkCoordinator extends worker.WatermarkCoordinator {
  call(method, ...rest) {
    if (method in calls) calls[method]++;
    return super.call(method, ...rest);
  }
}

/** Local workerd does not cancel a request whose client has gone, but it does cancel one that a Worker aborts. */
async function cancelAfter({ req, executionCtx }) {
  const init = { method: "POST", body: await req.text(), signal: AbortSignal.timeout(Number(req.param("ms"))) };
  const address = req.url.replace(/\/cancel-after\/\d+/, "");
  return executionCtx.exports.default.fetch(address, init).catch(() => new Response());
}

export default worker.app.get("/calls", (c) => c.json(calls)).post("/cancel-after/:ms/*", cancelAfter);
