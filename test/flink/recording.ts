import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { playInFlink } from "./flink.ts";
import { scriptsFor } from "./scripts.ts";

const FILE = join(import.meta.dirname, "recorded.json.gz");

export const RECORDED_SCRIPTS = 400;

/** Scripts with Flink's answers to them. */
export function readRecording() {
  return JSON.parse(gunzipSync(readFileSync(FILE)).toString());
}

export function record() {
  return Array.fromAsync(playInFlink(scriptsFor(0, RECORDED_SCRIPTS)));
}

if (import.meta.main) writeFileSync(FILE, gzipSync(JSON.stringify(await record()), { level: 9 }));
