import { once } from "node:events";

/** Speaks the inspector's protocol to the isolate that runs the Worker and its objects. */
export async function inspect({ server }) {
  const url = new URL("/core:user:tidegate", await server.miniflare.getInspectorURL());
  const socket = new WebSocket(url);
  await once(socket, "open");
  const waiting = new Map();
  socket.onmessage = ({ data }) => {
    const { id, result } = JSON.parse(data);
    waiting.get(id)?.(result);
  };
  const ask = (method, params) =>
    new Promise((resolve) => {
      waiting.set(waiting.size + 1, resolve);
      socket.send(JSON.stringify({ id: waiting.size, method, params }));
    });
  /** The JavaScript heap and the array buffers beside it, both of which count against the isolate's limit. */
  async function heapMegabytes() {
    const { usedSize, backingStorageSize = 0 } = await ask("Runtime.getHeapUsage");
    return (usedSize + backingStorageSize) / 1e6;
  }
  return { ask, heapMegabytes, close: () => socket.close() };
}
