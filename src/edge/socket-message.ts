import type { Plan } from "../pipeline/plan.ts";
import { readContent } from "./body.ts";
import { type Content, contentOf } from "./content.ts";

export type Query = Record<string, string | undefined>;

const [QUESTION_MARK, LINE_FEED] = [0x3f, 0x0a];

/** A message is a body as HTTP takes it. A first line that starts with `?` holds the batch's query. */
export function splitMessage(message: Uint8Array): { parameters: Query; body: Uint8Array } {
  if (message[0] !== QUESTION_MARK) return { parameters: {}, body: message };
  const lineFeed = message.indexOf(LINE_FEED);
  const end = lineFeed < 0 ? message.length : lineFeed;
  const query = new TextDecoder().decode(message.subarray(0, end)).trimEnd();
  return { parameters: Object.fromEntries(new URLSearchParams(query)), body: message.subarray(end + 1) };
}

/** A message has no headers, so `type` stands for the content type. */
export async function readMessage(body: Uint8Array, query: Query, plan: Plan, now: number): Promise<Content> {
  const bytes = await readContent(new Request("https://socket.invalid", { method: "POST", body }));
  return contentOf(bytes, plan, { ...query, contentType: query.type }, now);
}
