import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { test } from "node:test";
import { mintToken } from "../../src/edge/access/tokens.ts";
import { tidegate } from "../support/cli.ts";
import { pipelineAt, serve } from "../support/server.ts";

const SECRET = "a PRIVATE secret, with spaces and a comma";
const OLD_SECRET = "the-secret-before-this-one";
const COUNTS = `.eventTime("at").watermarks(monotonous()).keyBy("k").window(tumbling("1s")).aggregate(count())`;
const server = await serve(`["a", "b"].map((name) => pipeline(name, { shards: 1 })${COUNTS})`, {
  secret: SECRET,
  worker: { bindings: { TIDEGATE_SECRET_OLD: `${OLD_SECRET}\n` } },
});
const as = (token, name = "a") => pipelineAt(server.url(name), token);
const mint = (scopes, more = {}) => mintToken(SECRET, { scopes, pipelines: ["a"], ...more });

/** A JWT made without the product's code, as a server in another language would. */
function jwt(payload, { secret = SECRET, alg = "HS256" } = {}) {
  const parts = [{ alg, typ: "JWT" }, payload].map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"));
  return [...parts, createHmac("sha256", secret).update(parts.join(".")).digest("base64url")].join(".");
}
const READER = { aud: "tidegate", scopes: ["read"], pipelines: "*" };

test("each scope opens its own routes, and admin opens all", async () => {
  const statuses = async (token) => [
    (await as(token).send([{ k: "x", at: 1 }])).status,
    (await as(token).call("GET", "/results")).status,
    (await as(token).advance(0)).status,
  ];
  assert.deepEqual(await statuses(undefined), [401, 401, 401]);
  assert.deepEqual(await statuses(await mint(["ingest"])), [200, 403, 403]);
  assert.deepEqual(await statuses(await mint(["read"])), [403, 200, 403]);
  assert.deepEqual(await statuses(await mint(["ingest", "read"])), [200, 200, 403]);
  assert.deepEqual(await statuses(await mint(["admin"])), [200, 200, 200]);
  assert.deepEqual(await statuses(SECRET), [200, 200, 200]);
});

test("a token works in the query, and a refusal says how to send one", async () => {
  assert.equal((await as().call("GET", `/results?token=${await mint(["read"])}`)).status, 200);
  const { json, headers } = await as().call("GET", "/results");
  assert.match(json.detail, /Authorization: Bearer/);
  assert.equal(headers.get("www-authenticate"), "Bearer");
  assert.equal(headers.get("content-type"), "application/problem+json");
});

test("a pipeline that a caller may not see answers as one that does not exist", async () => {
  for (const [token, status] of [
    [undefined, 401],
    [await mint(["admin"]), 403],
  ]) {
    for (const [method, path] of [
      ["GET", ""],
      ["POST", "/events"],
      ["DELETE", "/results"],
      ["GET", "/nothing"],
    ]) {
      const [real, unreal] = [await as(token, "b").call(method, path), await as(token, "z").call(method, path)];
      assert.equal(real.text, unreal.text.replace(/\bz\b/, "b"));
      if (path === "") assert.equal(real.status, status);
    }
  }
  assert.equal((await as(SECRET, "z").call("GET", "")).status, 404);
});

test("the list holds the pipelines that the token is for", async () => {
  const list = (token) => pipelineAt(`${server.origin}/v1/pipelines`, token).call("GET", "");
  const names = async (token) => (await list(token)).json.pipelines.map(({ name }) => name);
  assert.deepEqual(await names(await mint(["ingest"])), ["a"]);
  assert.deepEqual(await names(SECRET), ["a", "b"]);
  assert.equal((await list()).status, 401);
});

test("every secret signs and administers, so that one can replace another", async () => {
  assert.equal((await as(OLD_SECRET).advance(0)).status, 200);
  const old = await mintToken(OLD_SECRET, { scopes: ["read"], pipelines: "*" });
  assert.equal((await as(old, "b").call("GET", "/results")).status, 200);
});

test("a standard JWT is a token until it expires", async () => {
  const seconds = Math.floor(Date.now() / 1000);
  assert.equal((await as(jwt({ ...READER, exp: seconds + 600 })).call("GET", "/results")).status, 200);
  const { status, json } = await as(jwt({ ...READER, exp: 1_700_000_000 })).call("GET", "/results");
  assert.deepEqual([status, json.detail], [401, "the token expired at 2023-11-14T22:13:20.000Z; get a new one"]);
});

test("a token that is altered, foreign or malformed gets 401", async () => {
  const [header, , signature] = jwt(READER).split(".");
  const bad = {
    "another secret": jwt(READER, { secret: "other" }),
    "other claims": [header, jwt({ ...READER, scopes: ["admin"] }).split(".")[1], signature].join("."),
    "no signature": jwt(READER, { alg: "none" }).replace(/[^.]+$/, ""),
    "another algorithm": jwt(READER, { alg: "HS512" }),
    "another audience": jwt({ ...READER, aud: "shop" }),
    "no pipelines": jwt({ aud: "tidegate", scopes: ["read"] }),
    "a null pin": jwt({ ...READER, key: null }),
    "expired in 1970": jwt({ ...READER, exp: 0 }),
    "an expiry in words": jwt({ ...READER, exp: "soon" }),
    "not yet valid": jwt({ ...READER, nbf: Date.now() / 1000 + 600 }),
    "part of the secret": SECRET.slice(0, -1),
    "a word of the secret": "PRIVATE",
    dots: "..",
  };
  for (const [name, token] of Object.entries(bad)) {
    const { status, text } = await as(token).call("GET", "/results");
    assert.equal(status, 401, name);
    assert.ok(!text.includes(token), name);
  }
});

test("a page of any origin can read answers, refusals and Retry-After", async () => {
  const origin = "https://example.com";
  const preflight = await as().call("OPTIONS", "/events", undefined, {
    origin,
    "access-control-request-method": "POST",
    "access-control-request-headers": "authorization,content-encoding",
  });
  assert.equal(preflight.status, 204);
  assert.equal(preflight.headers.get("access-control-allow-headers"), "authorization,content-encoding");
  const cases = [
    [SECRET, "/results", 200],
    [undefined, "/results", 401],
    [SECRET, "/results?limit=x", 400],
    [SECRET, "/x", 404],
    [SECRET, "/advance", 405],
  ];
  for (const [token, path, expected] of cases) {
    const { status, headers } = await as(token).call("GET", path, undefined, { origin });
    assert.equal(status, expected);
    assert.equal(headers.get("access-control-allow-origin"), "*");
    assert.equal(headers.get("access-control-expose-headers"), "Retry-After");
    assert.equal(headers.get("cache-control"), "no-store");
  }
});

test("minting refuses a token that would allow more than it seems to", async () => {
  const page = { origins: ["https://example.com"] };
  await assert.rejects(mint(["admin"], { key: "k" }), /admin token cannot be pinned/);
  await assert.rejects(mint(["ingest", "read"], page), /cannot also read/);
  await assert.rejects(mint(["ingest"], { origins: ["https://example.com/shop"] }), /is no origin/);
  await assert.rejects(mint(["ingest"], { origins: [] }), /at least one/);
  await assert.rejects(mint(["ingest"], { origin: "https://example.com" }), /no option "origin"/);
  await assert.rejects(mint(["ingest"], { key: "" }), /key is ""/);
  await assert.rejects(mint(["write"]), /a scope must be/);
  await assert.rejects(mintToken(undefined, { scopes: ["read"], pipelines: "*" }), /needs a secret/);
});

test("the command prints a token and nothing else", async () => {
  const args = ["token", "--scope", "read,ingest", "--pipeline", "b", "--expires", "1h"];
  const { code, stdout, stderr } = await tidegate(args, { env: { TIDEGATE_SECRET: SECRET } });
  assert.deepEqual([code, stderr], [0, ""]);
  assert.equal((await as(stdout.trim(), "b").call("GET", "/results")).status, 200);
  assert.equal((await as(stdout.trim(), "a").call("GET", "/results")).status, 403);
  const { exp } = JSON.parse(Buffer.from(stdout.split(".")[1], "base64url").toString());
  assert.ok(Math.abs(exp - Date.now() / 1000 - 3600) < 120);
});

test("the command names what is wrong with its options", async () => {
  const [missing, soon, weak] = await Promise.all([
    tidegate(["token"], { env: { TIDEGATE_SECRET: "" } }),
    tidegate(["token", "--secret", SECRET, "--expires", "soon"]),
    tidegate(["token", "--secret", "short"]),
  ]);
  assert.deepEqual([missing.code, soon.code, weak.code], [2, 2, 0]);
  assert.match(missing.stderr, /set TIDEGATE_SECRET/);
  assert.match(soon.stderr, /--expires is "soon"/);
  assert.match(weak.stderr, /can be guessed/);
});
