// What a user writes against the generated types. It must compile, and each call must work.
import createClient from "openapi-fetch";
import type { paths } from "./api.generated.ts";

export async function useApi(baseUrl: string) {
  const api = createClient<paths>({ baseUrl });
  const path = { pipeline: "p" };
  const events = "/v1/pipelines/{pipeline}/events";
  const one = await api.POST(events, { params: { path }, body: { k: "a", at: 5, v: 1 } });
  const several = await api.POST(events, {
    params: { path, query: { wait: true, missing: ["-200", "n/a"] } },
    body: [2, -200, "n/a"].map((v) => ({ k: "a", at: 1, v })),
  });
  const refused = await api.POST(events, { params: { path }, body: { k: "a" } });
  await api.POST("/v1/pipelines/{pipeline}/advance", { params: { path }, body: { to: "end" } });
  const { data: results } = await api.GET("/v1/pipelines/{pipeline}/results", { params: { path } });
  const { data: status } = await api.GET("/v1/pipelines/{pipeline}", { params: { path } });
  const { data: sample } = await api.GET("/v1/pipelines/{pipeline}/sample", { params: { path } });
  const marks: [savepoint?: boolean, unfit?: string] = [refused.error?.savepoint, refused.error?.unfit];
  return {
    accepted: [one.data?.accepted, several.data?.accepted],
    refusal: [refused.error?.status, refused.error?.rejected?.[0]?.line, ...marks],
    values: typeof results === "object" && results.items.map(({ value }) => value),
    sink: status?.sinks[0]?.name,
    bounds: status?.advice?.bounds.map(({ share }) => share),
    events: status?.counts.events,
    keyField: sample?.layout.keyField,
  };
}

/** Never called. */
export function mistakes(api: ReturnType<typeof createClient<paths>>) {
  const path = { pipeline: "p" };
  // @ts-expect-error The body is required.
  api.POST("/v1/pipelines/{pipeline}/events", { params: { path } });
  // @ts-expect-error The body is required.
  api.POST("/v1/pipelines/{pipeline}/advance", { params: { path } });
  // @ts-expect-error There is no such state.
  api.PUT("/v1/pipelines/{pipeline}/sources/{id}", { params: { path: { ...path, id: "s" } }, body: { state: "off" } });
}
