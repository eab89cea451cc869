import { resultLines } from "../../formats/result-lines.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { type QueryAnswer, tooWide } from "../../protocol/query-api.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { MAX_PAGE_SIZE } from "../http/parameters.ts";
import type { CheckedQuery } from "./parameters.ts";
import { openWindowsFor, queryPage } from "./run-query.ts";

/** Each page is read twice, first to learn the columns. */
const MAX_PAGES = 100;
const WRITE_CHARS = 64 * 1024;

export function csvOfPage({ items }: QueryAnswer): Promise<ReadableStream<Uint8Array>> {
  return csvOf(async function* () {
    yield* items;
  });
}

/** All that a query matches, since a file that stopped at a page's end would pass for whole. */
export async function csvOfAll(runtime: Runtime, plan: Plan, query: CheckedQuery): Promise<ReadableStream<Uint8Array>> {
  const open = await openWindowsFor(runtime, plan, query);
  const pageAfter = (after?: string) => queryPage(runtime, plan, { ...query, after, limit: MAX_PAGE_SIZE }, open);
  const first = await pageAfter(query.after);
  return csvOf(async function* () {
    for (let page = first, pages = 1; ; page = await pageAfter(page.cursor!), pages++) {
      yield* page.items;
      if (!page.more) return;
      if (pages === MAX_PAGES) throw tooWide(`an export has ${MAX_PAGES} pages`, "from and to, or use tidegate query");
    }
  });
}

/** It resolves once the columns are known, so that a refusal comes before the answer begins. */
async function csvOf(items: () => AsyncIterable<string>): Promise<ReadableStream<Uint8Array>> {
  async function* rows() {
    for await (const item of items()) yield JSON.parse(item);
  }
  const lines = resultLines({ [Symbol.asyncIterator]: rows }, "csv");
  const header = await lines.next();
  const encoder = new TextEncoder();
  return new ReadableStream({
    start: (controller) => controller.enqueue(encoder.encode(`${header.value}\n`)),
    async pull(controller) {
      let text = "";
      let line = await lines.next();
      for (; !line.done; line = await lines.next()) {
        text += `${line.value}\n`;
        if (text.length >= WRITE_CHARS) break;
      }
      controller.enqueue(encoder.encode(text));
      if (line.done) controller.close();
    },
  });
}
