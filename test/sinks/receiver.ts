import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { after } from "node:test";

/** A loopback HTTP server that records requests by path. `answers[path]` gives `[status, headers, body]` or "drop". */
export async function startReceiver() {
  const requests = [];
  const answers = {};
  const server = createServer(async (request, response) => {
    const body = await text(request);
    const seen = { path: request.url, headers: request.headers, body, json: JSON.parse(body || "{}"), at: Date.now() };
    const answer = answers[seen.path]?.(seen) ?? [204];
    requests.push({ ...seen, status: answer === "drop" ? 0 : answer[0] });
    if (answer === "drop") request.socket.destroy();
    else response.writeHead(answer[0], answer[1]).end(answer[2]);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  after(() => server.close().closeAllConnections());
  const at = (path) => requests.filter((request) => request.path === path);
  const taken = (path) => at(path).flatMap(({ status, json }) => (status === 204 ? json.items : []));
  return { origin: `http://127.0.0.1:${server.address().port}`, answers, at, taken };
}

export const SECRET = `whsec_${Buffer.from("a key of thirty-two bytes, exact").toString("base64")}`;
