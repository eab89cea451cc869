import assert from "node:assert/strict";
import * as t from "tidegate";
import { MemoryRows } from "../../src/storage/memory-rows.ts";
import { serveLocally } from "../support/local.ts";

export const KEY = "erase-me";
export const timed = (name = "p", options = {}) => t.pipeline(name, options).eventTime("t").watermarks(t.monotonous());

/** A local server that can also tell whether any stored row, of any object, has some text. */
export function serveWatched(context, pipelines, options) {
  const put = context.mock.method(MemoryRows.prototype, "put");
  const server = serveLocally(pipelines, options);
  function stores(text) {
    return [...new Set(put.mock.calls.map((call) => call.this))].some((rows) => {
      const next = (from) => rows.firstId(from, Number.MAX_SAFE_INTEGER);
      for (let id = next(0); id !== undefined; id = next(id + 1))
        if (Buffer.from(rows.get(id)).includes(text)) return true;
      return false;
    });
  }
  async function erase(name = "p", key = KEY, search = "") {
    const { status, json } = await server.pipeline(name).call("DELETE", `/keys/${encodeURIComponent(key)}${search}`);
    assert.equal(status, 200, json.detail);
    return json;
  }
  return { ...server, stores, erase };
}
