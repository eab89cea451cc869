import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import worker from "./worker.ts";

const EVENT = { sensor: "attic", at: Date.now(), celsius: 21 };

function post(headers: Record<string, string>) {
  const init = { method: "POST", headers, body: JSON.stringify(EVENT) };
  return worker.request("/v1/pipelines/temperatures/events?wait=true", init, env);
}

test("the Worker and its Durable Objects take an event, but only with a token", async () => {
  expect((await post({})).status).toBe(401);
  expect(await (await post({ authorization: "Bearer for-tests" })).json()).toMatchObject({ accepted: 1, rejected: [] });
});
