import { concat } from "../engine/storage/disk.ts";
import { Problem, show } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";

const SETTINGS_BYTES = 16 * 1024;

/** A whole body. The limit holds whether or not its length was declared. */
export async function readBytes(
  body: ReadableStream<Uint8Array> | null,
  maxBytes: number = LIMITS.bodyBytes,
): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of body ?? []) {
    length += chunk.length;
    if (length > maxBytes)
      throw new Problem(413, `the body is larger than the limit of ${maxBytes} bytes; send smaller batches`);
    chunks.push(chunk);
  }
  return chunks.length === 1 ? chunks[0]! : concat(chunks);
}

/** A small JSON object with none but the members named. */
export async function readSettings(
  request: Request,
  members: readonly string[],
  example: string,
): Promise<Record<string, unknown>> {
  const text = new TextDecoder().decode(await readBytes(request.body, SETTINGS_BYTES));
  let settings: unknown;
  try {
    settings = JSON.parse(text);
  } catch {
    settings = undefined;
  }
  if (typeof settings !== "object" || settings === null || Array.isArray(settings)) {
    throw new Problem(400, `the body must be a JSON object such as ${example}`);
  }
  const unknown = Object.keys(settings).find((name) => !members.includes(name));
  if (unknown !== undefined)
    throw new Problem(400, `the body has ${show(unknown)}, but takes only ${members.join(" and ")}`);
  return settings as Record<string, unknown>;
}
