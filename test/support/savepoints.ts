import assert from "node:assert/strict";

async function ok(request) {
  const { status, text, json } = await request;
  assert.equal(status, 200, text);
  return json;
}

/** A savepoint's lines, by the routes. `between` runs after each answer but the last. */
export async function save({ call }, query = "", between = async () => {}) {
  let { lines, cursor } = await ok(call("POST", `/savepoint${query}`));
  while (cursor) {
    await between();
    const chunk = await ok(call("POST", `/savepoint?cursor=${cursor}`));
    lines += chunk.lines;
    cursor = chunk.cursor;
  }
  return lines.trimEnd().split("\n");
}

export async function restore({ call }, [header, ...records]) {
  const { id } = await ok(call("POST", "/restore", header));
  await ok(call("PUT", `/restore/${id}/0`, records.join("\n")));
  await ok(call("POST", `/restore/${id}`));
}
