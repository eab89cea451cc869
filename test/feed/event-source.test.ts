import assert from "node:assert/strict";
import { test } from "node:test";
import { EventSource } from "eventsource";
import { eventually, serve } from "../support/server.ts";

const server = await serve(`pipeline("p").keyBy("key").countWindow(1).aggregate(sum("n"))`);

test("eventsource 4 from after=end misses nothing, though it reconnects before its first item", async (t) => {
  const { url, send } = server.pipeline("p");
  await send([{ key: "a", n: 1 }]);
  let connections = 0;
  /** The first connection ends after its first piece, and a result is made before the second begins. */
  async function cutOnce(address, init) {
    if (++connections === 2) await send([{ key: "a", n: 2 }]);
    const response = await fetch(address, init);
    if (connections > 1) return response;
    const reader = response.body.getReader();
    const { value } = await reader.read();
    await reader.cancel();
    return new Response(new Blob(["retry: 10\n\n", value]), response);
  }
  const source = new EventSource(`${url}/results?after=end`, { fetch: cutOnce });
  t.after(() => source.close());
  const values = [];
  source.onmessage = ({ data }) => values.push(JSON.parse(data).value);

  await eventually(() => connections === 2 && source.readyState === EventSource.OPEN);
  await send([{ key: "a", n: 3 }]);
  await eventually(() => values.includes(3));
  assert.deepEqual(values, [2, 3]);
});
