import type { Address } from "../../protocol/address.ts";
import { stubOf } from "../../protocol/bindings.ts";
import { unavailable } from "../../protocol/calls.ts";
import { messageOf, Problem } from "../../support/errors.ts";
import type { ProblemDocument } from "../../support/problems.ts";
import type { EdgeContext } from "./context.ts";

/** Opens a socket to an object. What the object refuses is thrown, so it reaches the client as a plain HTTP error. */
export async function openSocketTo(c: EdgeContext, address: Address, query: string, headers = {}): Promise<WebSocket> {
  const response = await stubOf(c.var.runtime.topology, c.env, address)
    .fetch(`https://object/?${query}`, { headers: { ...headers, upgrade: "websocket" } })
    .catch((error) => {
      throw unavailable(`the ${address.role} failed: ${messageOf(error)}`);
    });
  if (response.webSocket) return response.webSocket;
  const { title: _title, status, detail, ...extra } = await response.json<ProblemDocument>();
  throw new Problem(status, detail, extra);
}
