import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import * as tidegate from "tidegate";
import { startServer } from "tidegate/testing";

const folders = [];
process.on("exit", () => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
});

/** A folder that goes when the test file ends. */
export function scratch() {
  folders.push(mkdtempSync(join(tmpdir(), "tidegate-test-")));
  return folders.at(-1);
}

/** Writes a pipelines module. `code` is its default export, and may use all that the package exports. */
export function writePipelines(code, folder = scratch()) {
  const file = join(folder, "pipelines.ts");
  writeFileSync(file, `import { ${Object.keys(tidegate).join(", ")} } from "tidegate";\nexport default ${code};\n`);
  return file;
}

/** Serves pipelines in workerd until the enclosing test, or the file, ends. */
export async function serve(code, options = {}) {
  const server = await startServer(writePipelines(code), options);
  let stopping: Promise<void>;
  const stop = () => {
    stopping ??= server.stop();
    return stopping;
  };
  after(stop);
  return { ...server, stop, pipeline: (name, token = options.secret) => pipelineAt(server.url(name), token) };
}

/** Speaks HTTP to one pipeline. */
export function pipelineAt(url, token, fetch = globalThis.fetch) {
  const cursors = {};
  async function call(method, path, body, headers = {}) {
    const authorization = token ? { authorization: `Bearer ${token}` } : {};
    const response = await fetch(url + path, { method, body, headers: { ...authorization, ...headers } });
    const text = await response.text();
    const json = /json/.test(response.headers.get("content-type") ?? "") ? JSON.parse(text) : undefined;
    return { status: response.status, headers: response.headers, text, json };
  }
  /** What is new in a stream since the last call. */
  async function read(stream = "results") {
    const items = [];
    for (;;) {
      const { status, text, json } = await call("GET", `/${stream}?after=${cursors[stream] ?? ""}`);
      if (status !== 200) throw new Error(`GET ${stream} answered ${status} ${text}`);
      if (json.items.length === 0) return items;
      items.push(...json.items);
      cursors[stream] = json.cursor;
    }
  }
  return {
    url,
    call,
    read,
    /** Posts events as NDJSON, and waits unless the query says otherwise. */
    send: (events, query = {}) =>
      call(
        "POST",
        `/events?${new URLSearchParams({ wait: "true", ...query })}`,
        events.map((event) => JSON.stringify(event)).join("\n"),
      ),
    advance: (to) => call("POST", "/advance", JSON.stringify({ to })),
    status: async () => (await call("GET", "")).json,
    /** Reads until `count` new items have come. */
    async collect(count, stream = "results", timeoutMs = 20_000) {
      const items = [];
      await eventually(async () => items.push(...(await read(stream))) >= count, timeoutMs);
      return items;
    },
  };
}

/** Polls until `check` gives something truthy, and returns that. */
export async function eventually(check, timeoutMs = 20_000) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(25)) {
    const outcome = await check();
    if (outcome) return outcome;
  }
  throw new Error(`not within ${timeoutMs} ms: ${check}`);
}

/** Results as `[key, start, end, value]`, by end and then key. */
export function rows(results) {
  return results
    .map(({ key, start, end, value }) => [key, start, end, value])
    .sort((a, b) => a[2] - b[2] || String(a[0]).localeCompare(String(b[0])));
}
