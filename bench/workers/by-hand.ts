// What people write by hand: an object for each key, and an upsert for each event. It is spared closing its windows,
// and keeps 10-second buckets for sliding windows too.
import { DurableObject } from "cloudflare:workers";

class Counter extends DurableObject {
  constructor(ctx, env) {
    super(ctx, env);
    ctx.storage.sql.exec("CREATE TABLE IF NOT EXISTS buckets (start INTEGER PRIMARY KEY, total REAL)");
  }

  add(events) {
    const upsert = "INSERT INTO buckets VALUES (?, ?) ON CONFLICT DO UPDATE SET total = total + excluded.total";
    return events.reduce(
      (rows, { t, v }) => rows + this.ctx.storage.sql.exec(upsert, t - (t % 10_000), v).rowsWritten,
      0,
    );
  }
}

export { Counter as WindowShard, Counter as WatermarkCoordinator, Counter as ResultFeed };

export default {
  async fetch(request, env) {
    const events = (await request.text()).split("\n").map((line) => JSON.parse(line));
    const adds = [...Map.groupBy(events, ({ k }) => k)].map(([key, own]) => env.WINDOW_SHARD.getByName(key).add(own));
    return Response.json({ accepted: (await Promise.all(adds)).reduce((a, b) => a + b) });
  },
};
