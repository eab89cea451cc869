import { cloudEvents } from "../formats/cloudevents.ts";
import { decodeBody } from "../formats/decode.ts";
import { inputHintsOf } from "../pipeline/input-hints.ts";
import type { Plan } from "../pipeline/plan.ts";
import { readContent } from "./body.ts";
import type { Content } from "./events.ts";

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
export async function readMessage(
  body: Uint8Array,
  { type: contentType = "", charset, path, decimal, missing }: Query,
  plan: Plan,
  now: number,
): Promise<Content & { notes: string[] }> {
  const bytes = await readContent(new Request("https://socket.invalid", { method: "POST", body }));
  const records = decodeBody(bytes, inputHintsOf(plan), { contentType, charset, path, decimal, missing }, now);
  return { bytes, notes: records.notes, records: /cloudevents/i.test(contentType) ? cloudEvents(records) : records };
}
