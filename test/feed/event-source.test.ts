import assert from "node:assert/strict";
import { test } from "node:test";
import { EventSource } from "eventsource";
import { eventually, serve } from "../support/server.ts";

const SUMS = `pipeline("p").keyBy("key").countWindow(1).aggregate(sum("n"))`;
const server = await serve(SUMS);

test("a stream that has had its messages says so and ends, and an EventSource misses nothing across that", async (t) => {
  const { url, send, call } = (await serve(SUMS)).pipeline("p");
  const source = new EventSource(`${url}/results?messages=3`);
  t.after(() => source.close());
  const values = [];
  let [announced, ended] = [0, 0];
  source.onmessage = ({ data }) => values.push(JSON.parse(data).value);
  source.addEventListener("reconnect", () => announced++);
  source.onerror = () => ended++;
  for (let n = 0; n < 8; n++) {
    await send([{ key: "a", n }]);
    await eventually(() => values.length > n);
  }
  assert.deepEqual(values, [0, 1, 2, 3, 4, 5, 6, 7]);
  await eventually(() => announced >= 2 && ended === announced);
  const refused = await call("GET", "/results?messages=1", undefined, { accept: "text/event-stream" });
  assert.match(refused.json.detail, /messages is "1", but must be a whole number of at least 2/);
});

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
