import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { buffer } from "node:stream/consumers";
import { after } from "node:test";

/**
 * A proxy in front of a server, which records requests and misbehaves on demand. `gateway.intercept(request, forward)`
 * gives the `Response`, or null to drop the connection.
 */
export async function gatewayTo(origin) {
  const tunnels = new Set();
  const gateway = {
    origin: "",
    requests: [],
    intercept: (_request, forward) => forward(),
    url: (pipeline) => `${gateway.origin}/v1/pipelines/${pipeline}`,
    dropSockets: () => {
      for (const socket of tunnels) socket.destroy();
    },
    /** Leaves the sockets open, but lets nothing through, as a dead link does. */
    muteSockets: () => {
      for (const socket of tunnels) socket.unpipe();
    },
  };
  const server = createServer(async (incoming, outgoing) => {
    try {
      const { method, url, headers } = incoming;
      const body = String(await buffer(incoming));
      const request = {
        method,
        headers,
        body,
        at: Date.now(),
        query: Object.fromEntries(new URL(url, origin).searchParams),
      };
      const kept = Object.entries(headers).filter(([name]) => /^(origin|authorization|content-type)$/.test(name));
      gateway.requests.push(request);
      const forward = () => fetch(origin + url, { method, headers: kept, body: body || undefined });
      const response = await gateway.intercept(request, forward);
      if (!response) return outgoing.destroy();
      const passed = [...response.headers].filter(
        ([name]) => !/^(content-(length|encoding)|transfer-encoding)$/.test(name),
      );
      outgoing.writeHead(response.status, Object.fromEntries(passed)).end(await response.text());
    } catch {
      outgoing.destroy();
    }
  });
  server.on("upgrade", ({ url, headers }, socket) => {
    const upstream = connect(Number(new URL(origin).port), "127.0.0.1");
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    upstream.write(`GET ${url} HTTP/1.1\r\n${lines.join("")}\r\n`);
    socket.pipe(upstream).pipe(socket);
    for (const end of [socket, upstream]) tunnels.add(end.on("error", () => {}));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  gateway.origin = `http://127.0.0.1:${server.address().port}`;
  after(() => {
    gateway.dropSockets();
    server.close().closeAllConnections();
  });
  return gateway;
}
