// <script defer src="https://WORKER/beacon.js" data-token="…"></script> counts a view of the page that has it.
import { createClient } from "tidegate/client";
import type { PageView } from "../pipelines.ts";

const script = document.currentScript as HTMLScriptElement;

/** Where storage is blocked, each view is a new visitor. */
function visitorId(): string {
  const fresh = crypto.getRandomValues(new BigUint64Array(1))[0]!.toString(36);
  try {
    if (!localStorage.getItem("visitor")) localStorage.setItem("visitor", fresh);
    return localStorage.getItem("visitor")!;
  } catch {
    return fresh;
  }
}

const client = createClient<PageView>(new URL("/v1/pipelines/views", script.src), { token: script.dataset.token });
client.send({ page: location.pathname.slice(0, 200), visitor: visitorId(), at: Date.now() });
void client.flush();
