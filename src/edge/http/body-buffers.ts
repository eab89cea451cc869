const MAX_SPARE = 8;
/** A buffer's size, in times that of the body: when it is made, and the most at which it is used again. */
const SLACK = { made: 1.1, most: 1.25 };

/**
 * Reuses the buffers that bodies were read into. V8 counts each new one towards its next full collection, after which
 * it must optimise much code again. They are held weakly, so an idle isolate gives the memory back.
 */
const spare: WeakRef<ArrayBuffer>[] = [];
const filled = new WeakSet<ArrayBufferLike>();

/** Has the runtime fill one buffer with up to `length` bytes. Where it cannot, the body is left unread. */
export async function readAtOnce(body: ReadableStream<Uint8Array>, length: number): Promise<Uint8Array | undefined> {
  const reader = fillingReaderOf(body);
  if (!reader) return undefined;
  const { value = new Uint8Array() } = await reader.readAtLeast(length, new Uint8Array(bufferFor(length), 0, length));
  reader.releaseLock();
  filled.add(value.buffer);
  return value;
}

/** Says that nothing will read these bytes again. It ignores any that `readAtOnce` did not give. */
export function recycle({ buffer }: Uint8Array): void {
  // A Worker with an old compatibility date has no WeakRef.
  if (!filled.delete(buffer) || !globalThis.WeakRef) return;
  if (spare.push(new WeakRef(buffer as ArrayBuffer)) > MAX_SPARE) spare.shift();
}

function bufferFor(length: number): ArrayBuffer {
  for (const [index, each] of spare.entries()) {
    const buffer = each.deref();
    if (!buffer || buffer.byteLength < length || buffer.byteLength > SLACK.most * length) continue;
    spare.splice(index, 1);
    return buffer;
  }
  return new ArrayBuffer(Math.ceil(SLACK.made * length));
}

/** Only workerd has `readAtLeast`, and a Worker's own code may have made a body that has no such reader. */
function fillingReaderOf(body: ReadableStream<Uint8Array>): ReadableStreamBYOBReader | undefined {
  try {
    return "readAtLeast" in ReadableStreamBYOBReader.prototype ? body.getReader({ mode: "byob" }) : undefined;
  } catch {
    return undefined;
  }
}
