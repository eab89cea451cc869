// The least that a durable design can do: parse, split by key over four objects, and write one row in each.
import { DurableObject } from "cloudflare:workers";
import { hashText } from "../../src/support/hash.ts";

const SHARDS = 4;
const KEPT_ROWS = 64;

class Store extends DurableObject {
  rows = 0;

  constructor(ctx, env) {
    super(ctx, env);
    ctx.storage.sql.exec("CREATE TABLE IF NOT EXISTS batches (id INTEGER PRIMARY KEY, lines TEXT)");
  }

  write(lines, count) {
    this.ctx.storage.sql.exec("INSERT OR REPLACE INTO batches VALUES (?, ?)", this.rows++ % KEPT_ROWS, lines);
    return count;
  }
}

export { Store as WindowShard, Store as WatermarkCoordinator, Store as ResultFeed };

export default {
  async fetch(request, env) {
    const key = new URL(request.url).searchParams.get("key") ?? "k";
    const shares = Array.from({ length: SHARDS }, () => []);
    for (const line of (await request.text()).split("\n"))
      shares[hashText(String(JSON.parse(line)[key])) % SHARDS].push(line);
    const writes = shares.map(
      (lines, shard) => lines.length && env.WINDOW_SHARD.getByName(`${shard}`).write(lines.join("\n"), lines.length),
    );
    return Response.json({ accepted: (await Promise.all(writes)).reduce((a, b) => a + b) });
  },
};
