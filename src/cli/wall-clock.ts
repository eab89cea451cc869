import type { PipelineStatus } from "../edge/monitoring/status.ts";
import type { RemotePipeline } from "./remote.ts";

/** So many timers are met at their own time. After that the steps double, so that one that repeats cannot go on for ever. */
const EXACT_STEPS = 200;
const DOUBLING_STEPS = 40;

/** The same Worker with a clock that `POST /clock` sets forward. Locally, its objects share one isolate with it. */
export function withMovableClock(worker: string): string {
  return `${worker}
const realNow = Date.now;
let aheadMs = 0;
Date.now = () => realNow() + aheadMs;
app.post("/clock", async (c) => {
  const to = await c.req.json();
  aheadMs += Math.max(0, to - Date.now());
  return c.json({});
});`;
}

/**
 * Sets the clock from each timer to the next, until these processing-time pipelines have no window left to end.
 * Says whether no other timer is left either.
 */
export async function runOutClock(remotes: RemotePipeline[], afterStep: () => Promise<void>): Promise<boolean> {
  for (let step = 0; step < EXACT_STEPS + DOUBLING_STEPS; step++) {
    const statuses = await Promise.all(remotes.map((remote) => remote.json<PipelineStatus>("")));
    const waiting = statuses.filter(({ nextDue }) => nextDue !== null);
    if (!waiting.some(({ windowsEnd }) => windowsEnd)) return waiting.length === 0;
    const next = Math.min(...waiting.map(({ nextDue }) => nextDue!)) + 1;
    const to = Math.max(next, statuses[0]!.now + Math.floor(2 ** (step - EXACT_STEPS)));
    await (await fetch(new URL("/clock", remotes[0]!.url), { method: "POST", body: String(to) })).json();
    await afterStep();
  }
  return false;
}
