import { createHash } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";

/** A savepoint file is gzipped lines of JSON. The last has a digest of all before it, so a cut-off file is known. */
function trailerOf(sha256: string): string {
  return `${JSON.stringify({ end: true, sha256 })}\n`;
}

/** Writes under another name first, so that a failure leaves no file and spoils no earlier one. */
export async function writeSavepoint(path: string, chunks: AsyncIterable<string>): Promise<void> {
  async function* sealed() {
    const hash = createHash("sha256");
    for await (const chunk of chunks) {
      hash.update(chunk);
      yield chunk;
    }
    yield trailerOf(hash.digest("hex"));
  }
  const partial = `${path}.partial`;
  try {
    await pipeline(sealed, createGzip(), createWriteStream(partial, { flush: true, mode: 0o600 }));
    await rename(partial, path);
  } finally {
    await rm(partial, { force: true });
  }
}

/** The header and the records, each with its line end. It throws, at the latest after the last, if the file is not whole. */
export async function* readSavepoint(path: string): AsyncGenerator<string> {
  const hash = createHash("sha256");
  let previous: string | undefined;
  let rest = "";
  const gunzip = createGunzip();
  createReadStream(path)
    .on("error", (error) => gunzip.destroy(error))
    .pipe(gunzip);
  try {
    for await (const text of gunzip.setEncoding("utf8")) {
      const lines = (text as string).split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop()!;
      for (const line of lines) {
        if (previous !== undefined) {
          hash.update(previous);
          yield previous;
        }
        previous = `${line}\n`;
      }
    }
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.startsWith("Z_")) throw error;
    previous = undefined;
  }
  if (rest !== "" || previous !== trailerOf(hash.digest("hex"))) {
    throw new Error(`${path} is cut off, damaged or not a savepoint, so none of it can be restored`);
  }
}
