import { after } from "node:test";
import { eventually } from "./server.ts";

/** Follows a stream by WebSocket, once its first message has come. */
export async function openSocket(url) {
  const socket = new WebSocket(url.replace(/^http/, "ws"));
  const reader = { socket, messages: [], items: [], cursor: undefined, problem: undefined, closeCode: undefined };
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    reader.messages.push(message);
    if (message.problem) reader.problem = message.problem;
    else reader.cursor = message.cursor;
    reader.items.push(...(message.items ?? []));
  };
  socket.onclose = ({ code }) => {
    reader.closeCode = code;
  };
  after(() => socket.close());
  await eventually(() => reader.messages.length > 0 || reader.closeCode);
  return reader;
}

/** Follows a stream by server-sent events, once its first id has come. */
export async function openEvents(url, headers = {}) {
  const abort = new AbortController();
  const response = await fetch(url, { headers: { accept: "text/event-stream", ...headers }, signal: abort.signal });
  const close = () => abort.abort();
  const reader = { response, close, items: [], ids: [], cursor: undefined, problem: undefined, ended: false };
  if (!response.ok) return reader;
  async function consume() {
    let rest = "";
    for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
      const events = (rest + text).split("\n\n");
      rest = events.pop();
      for (const event of events) {
        const field = (name) => new RegExp(`^${name}: (.*)$`, "m").exec(event)?.[1];
        reader.cursor = field("id") ?? reader.cursor;
        if (field("event") === "problem") reader.problem = JSON.parse(field("data"));
        else if (field("data")) reader.ids[reader.items.push(JSON.parse(field("data"))) - 1] = field("id");
      }
    }
    reader.ended = true;
  }
  consume().catch((error) => {
    if (!abort.signal.aborted) throw error;
  });
  after(close);
  await eventually(() => reader.cursor);
  return reader;
}
