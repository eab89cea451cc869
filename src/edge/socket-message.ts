import { decodeBody } from "../formats/decode.ts";
import type { Plan } from "../pipeline/plan.ts";
import { readBytes } from "./body.ts";
import type { Content } from "./events.ts";

const [QUESTION_MARK, LINE_FEED] = [0x3f, 0x0a];

/** A message is a body as HTTP takes it. A first line that starts with `?` holds the batch's query. */
export function splitMessage(message: Uint8Array): { parameters: Record<string, string>; body: Uint8Array } {
  if (message[0] !== QUESTION_MARK) return { parameters: {}, body: message };
  const lineFeed = message.indexOf(LINE_FEED);
  const end = lineFeed < 0 ? message.length : lineFeed;
  const query = new TextDecoder().decode(message.subarray(0, end)).trimEnd();
  return { parameters: Object.fromEntries(new URLSearchParams(query)), body: message.subarray(end + 1) };
}

export async function readContent(body: Uint8Array, plan: Plan): Promise<Content> {
  const bytes = await readBytes(new Response(body).body);
  return { bytes, records: decodeBody(bytes, plan) };
}
