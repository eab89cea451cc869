import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { playInFlink } from "./flink.ts";
import { scriptsFor as joinScriptsFor } from "./joins/scripts.ts";
import { scriptsFor } from "./scripts.ts";

export const RECORDINGS = {
  windows: { file: "recorded.json.gz", count: 400, scriptsFor },
  joins: { file: "joins/recorded.json.gz", count: 240, scriptsFor: joinScriptsFor },
};

/** Scripts with Flink's answers to them. */
export function readRecording({ file } = RECORDINGS.windows) {
  return JSON.parse(gunzipSync(readFileSync(join(import.meta.dirname, file))).toString());
}

export function record({ count, scriptsFor } = RECORDINGS.windows) {
  return Array.fromAsync(playInFlink(scriptsFor(0, count)));
}

for (const recording of import.meta.main ? Object.values(RECORDINGS) : []) {
  writeFileSync(
    join(import.meta.dirname, recording.file),
    gzipSync(JSON.stringify(await record(recording)), { level: 9 }),
  );
}
