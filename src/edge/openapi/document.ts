import type { Scope } from "../http/context.ts";
import { PIPELINES_PATH, ROUTES } from "../routes/index.ts";
import { json, OPERATIONS, type Operation } from "./operations.ts";
import { listOf, object, ref, SCHEMAS, type Schema, text, whole } from "./schemas.ts";

export const OPENAPI_PATH = "/v1/openapi.json";

/** The API in OpenAPI 3.1. `prefix` is where the app is mounted. */
export function openApiDocument(prefix: string) {
  const list = { id: "listPipelines", summary: "The pipelines that the token is for" };
  const paths: Record<string, Record<string, unknown>> = {
    [PIPELINES_PATH]: { get: describe({ ...list, answer: json(object({ pipelines: listOf(ref("Pipeline")) })) }, "") },
  };
  for (const { method, path, scope } of ROUTES) {
    const operation = OPERATIONS[`${method} ${path}`];
    const template = `${PIPELINES_PATH}/{pipeline}${path.replace(/:(\w+)/g, "{$1}")}`;
    if (operation)
      paths[template] = { ...paths[template], [method.toLowerCase()]: describe(operation, template, scope) };
  }
  return {
    openapi: "3.1.0",
    info: { title: "Tidegate", version: "1", summary: "Events in, closed windows out." },
    servers: [{ url: prefix || "/" }],
    paths,
    components: {
      schemas: SCHEMAS,
      responses: {
        Problem: {
          description: "A refusal. Its detail names the cause and the remedy.",
          headers: { "Retry-After": { description: "Seconds to wait, with 429 and 503.", schema: whole } },
          content: contentOf({ "application/problem+json": ref("Problem") }),
        },
      },
      securitySchemes: {
        bearer: { type: "http", scheme: "bearer", description: "A token from `tidegate token`, or the secret itself." },
        query: { type: "apiKey", in: "query", name: "token", description: "The same, where no header can be set." },
      },
    },
  };
}

function describe({ id, summary, query = {}, body, answer, socket }: Operation, template: string, scope?: Scope) {
  const scopes = scope ? [scope] : [];
  return {
    operationId: id,
    summary,
    security: [{ bearer: scopes }, { query: scopes }],
    parameters: [
      ...[...template.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({ name, in: "path", required: true, schema: text })),
      ...Object.entries(query).map(([name, { description, ...schema }]) => ({
        name,
        in: "query",
        description,
        schema,
      })),
    ],
    requestBody: body && { required: true, content: contentOf(body) },
    responses: {
      101: socket && { description: `With \`Upgrade: websocket\`. ${socket}` },
      200: answer && { description: "Success.", content: contentOf(answer) },
      default: { $ref: "#/components/responses/Problem" },
    },
  };
}

function contentOf(schemas: Record<string, Schema>) {
  return Object.fromEntries(Object.entries(schemas).map(([type, schema]) => [type, { schema }]));
}
