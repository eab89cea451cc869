import { concat } from "../../support/bytes.ts";
import { Problem, show } from "../../support/errors.ts";
import { LIMITS } from "../../support/limits.ts";

const SETTINGS_BYTES = 16 * 1024;
/** A client that is cut off while it sends sees a reset and not the 413, so the excess is read and dropped. */
const DISCARD_BYTES = 128 * 1024 * 1024;

/** A whole body. The limit holds whether or not its length was declared. */
export async function readBytes(
  body: ReadableStream<Uint8Array> | null,
  maxBytes: number = LIMITS.bodyBytes,
  discardBytes = DISCARD_BYTES,
): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of body ?? []) {
    length += chunk.length;
    if (length <= maxBytes) chunks.push(chunk);
    else if (length > maxBytes + discardBytes) break;
  }
  if (length > maxBytes) throw tooLarge(maxBytes);
  return chunks.length === 1 ? chunks[0]! : concat(chunks);
}

/** A body that declares a length within the limit is read in one step, and not 4 KB at a time. */
async function readBody(request: Request): Promise<Uint8Array> {
  const declared = Number(request.headers.get("content-length") ?? Number.NaN);
  if (!(declared <= LIMITS.bodyBytes)) return readBytes(request.body);
  const bytes = new Uint8Array(await request.arrayBuffer());
  // HTTP holds a sender to its word, but a request that a Worker's own code made may say anything.
  if (bytes.length > LIMITS.bodyBytes) throw tooLarge(LIMITS.bodyBytes);
  return bytes;
}

function tooLarge(maxBytes: number): Problem {
  return new Problem(413, `the body is larger than the limit of ${maxBytes} bytes; send smaller batches`);
}

/** A batch's body, unpacked if it is gzip or deflate. The limit holds for the unpacked size too. */
export async function readContent(request: Request): Promise<Uint8Array> {
  const { headers } = request;
  const bytes = await readBody(request);
  const stated = headers.get("content-encoding")?.toLowerCase() ?? "identity";
  const isGzip = bytes[0] === 0x1f && bytes[1] === 0x8b;
  if (!isGzip && stated === "identity") return bytes;
  if (!isGzip && !/^(x-)?gzip$|^deflate$/.test(stated)) {
    throw new Problem(415, `the content encoding ${show(stated)} cannot be read; use gzip, or none`);
  }
  const format = isGzip || stated !== "deflate" ? "gzip" : "deflate";
  try {
    return await readBytes(new Response(bytes).body!.pipeThrough(new DecompressionStream(format)), LIMITS.bodyBytes, 0);
  } catch (error) {
    throw error instanceof Problem
      ? error
      : new Problem(400, `the body is not one whole ${format} stream; is it cut short, or joined?`);
  }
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
