import { concat } from "../../support/bytes.ts";
import { Problem, show } from "../../support/errors.ts";
import { LIMITS } from "../../support/limits.ts";
import { readAtOnce } from "./body-buffers.ts";
import type { Lease } from "./body-room.ts";

const SETTINGS_BYTES = 16 * 1024;
/** From this size on, opening a body's stream costs less than the copies that `arrayBuffer` makes. */
const AT_ONCE_BYTES = 128 * 1024;
/** A client that is cut off while it sends sees a reset and not the 413, so the excess is read and dropped. */
const DISCARD_BYTES = 128 * 1024 * 1024;

/** A whole body. The limit holds whether or not its length was declared. */
export async function readBytes(
  body: ReadableStream<Uint8Array> | null,
  maxBytes: number = LIMITS.bodyBytes,
  discardBytes = DISCARD_BYTES,
  lease?: Lease,
): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  try {
    for await (const chunk of body?.values({ preventCancel: true }) ?? []) {
      length += chunk.length;
      if (length > maxBytes) throw tooLarge(maxBytes);
      lease?.take(chunk.length);
      chunks.push(chunk);
    }
  } catch (error) {
    chunks.length = 0;
    lease?.release();
    if (error instanceof Problem) await discard(body, discardBytes);
    throw error;
  }
  return chunks.length === 1 ? chunks[0]! : concat(chunks);
}

async function discard(body: ReadableStream<Uint8Array> | null, maxBytes: number): Promise<void> {
  let length = 0;
  for await (const chunk of body ?? []) {
    length += chunk.length;
    if (length > maxBytes) break;
  }
}

/** A body that declares a length within the limit is read in one step, and not 4 KB at a time. */
async function readBody(request: Request, lease: Lease | undefined): Promise<Uint8Array> {
  const declared = Number(request.headers.get("content-length") ?? Number.NaN);
  if (Number.isNaN(declared)) return readBytes(request.body, LIMITS.bodyBytes, DISCARD_BYTES, lease);
  try {
    if (declared > LIMITS.bodyBytes) throw tooLarge(LIMITS.bodyBytes);
    lease?.take(declared);
  } catch (error) {
    await discard(request.body, DISCARD_BYTES);
    throw error;
  }
  // To ask for one byte more is to wait for the end.
  const start = declared >= AT_ONCE_BYTES && request.body && (await readAtOnce(request.body, declared + 1));
  if (start && start.length === declared) return start;
  // HTTP holds a sender to its word, but a request that a Worker's own code made may say anything.
  return withinLimit(
    start ? concat([start, await readBytes(request.body)]) : new Uint8Array(await request.arrayBuffer()),
  );
}

export function withinLimit(bytes: Uint8Array): Uint8Array {
  if (bytes.length > LIMITS.bodyBytes) throw tooLarge(LIMITS.bodyBytes);
  return bytes;
}

function tooLarge(maxBytes: number): Problem {
  return new Problem(413, `the body is larger than the limit of ${maxBytes} bytes; send smaller batches`);
}

/** A batch's body, unpacked if it is gzip or deflate. The limit holds for the unpacked size too. */
export async function readContent(request: Request, lease?: Lease): Promise<Uint8Array> {
  return unpacked(await readBody(request, lease), lease, request.headers.get("content-encoding")?.toLowerCase());
}

export async function unpacked(bytes: Uint8Array, lease: Lease | undefined, stated = "identity"): Promise<Uint8Array> {
  const isGzip = bytes[0] === 0x1f && bytes[1] === 0x8b;
  if (!isGzip && stated === "identity") return bytes;
  if (!isGzip && !/^(x-)?gzip$|^deflate$/.test(stated)) {
    throw new Problem(415, `the content encoding ${show(stated)} cannot be read; use gzip, or none`);
  }
  const format = isGzip || stated !== "deflate" ? "gzip" : "deflate";
  try {
    const stream = new Response(bytes).body!.pipeThrough(new DecompressionStream(format));
    return await readBytes(stream, LIMITS.bodyBytes, 0, lease);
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
